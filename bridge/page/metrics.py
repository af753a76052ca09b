"""The status, in Prometheus's format."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

_Family = type[CounterMetricFamily] | type[GaugeMetricFamily]
_COUNTER, _GAUGE = CounterMetricFamily, GaugeMetricFamily

# Each key is a list in the status, a label, and the field of a row that fills the label.
# Each metric is its name, its kind, the field that has its value, and its help.
_TABLES: dict[tuple[str, str, str], list[tuple[str, _Family, str, str]]] = {
    ("inputs", "protocol", "protocol"): [
        ("packets", _COUNTER, "packets", "Datagrams received"),
        ("denied_packets", _COUNTER, "denied", "Datagrams from outside the allow list"),
        ("shed_packets", _COUNTER, "shed", "Datagrams passed over in a flood"),
        ("kernel_drops", _COUNTER, "kernel_drops", "Datagrams that found the buffer full"),
    ],
    ("universes", "universe", "universe"): [
        ("universe_packets", _COUNTER, "packets", "Data packets for the universe"),
        ("universe_late_packets", _COUNTER, "late", "Packets dropped as out of order"),
        ("universe_refused_packets", _COUNTER, "refused", "Packets of sources past the limit"),
        ("universe_sources", _GAUGE, "sources", "Sources sending the universe"),
    ],
    ("outputs", "output", "name"): [
        ("output_frames", _COUNTER, "frames", "Frames sent"),
        ("output_partial_frames", _COUNTER, "partial_frames", "Frames sent without a universe"),
        ("output_failures", _COUNTER, "failures", "Failed attempts to open or write"),
        ("output_up", _GAUGE, "healthy", "1 while the output works"),
        ("output_top_fps", _GAUGE, "top_fps", "The highest frame rate that the output allows"),
        ("output_amps", _GAUGE, "amps", "Estimated current"),
    ],
    ("zones", "zone", "name"): [
        ("zone_brightness", _GAUGE, "brightness", "As set from the page or the API"),
        ("zone_contested_channels", _GAUGE, "contested", "Selectors on which equal desks disagree"),
    ],
}


class _Snapshot(Collector):
    def __init__(self, status: dict[str, Any]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status
        for (table, label, label_key), metrics in _TABLES.items():
            for name, kind, key, text in metrics:
                family = kind(f"pixelbridge_{name}", text, labels=[label])
                for row in status[table]:
                    value = len(row[key]) if isinstance(row[key], list) else row[key]
                    if value is not None:
                        family.add_metric([str(row[label_key])], float(value))
                yield family
        malformed = _COUNTER(
            "pixelbridge_malformed_packets", "Datagrams refused", labels=["protocol", "reason"]
        )
        for row in status["inputs"]:
            for reason, count in row["malformed"].items():
                malformed.add_metric([row["protocol"], reason], count)
        yield malformed
        yield _COUNTER(
            "pixelbridge_unpatched_packets", "Data for other universes", status["unpatched_packets"]
        )
        yield _GAUGE(
            "pixelbridge_clip_playing", "1 while a clip plays", bool(status["playback"]["clip"])
        )
        yield from _installation(status)
        yield from _zones(status)
        yield from _pace(status["pace"])
        yield from _board(status["board"])
        faults = sum(row["count"] for row in status["faults"])
        yield _COUNTER("pixelbridge_internal_faults", "Faults of the bridge's own", faults)
        yield _COUNTER("pixelbridge_reloads", "Patches reloaded", status["reloads"])
        yield _GAUGE(
            "pixelbridge_reload_failed", "1 if the last reload failed", bool(status["reload_error"])
        )


def _installation(status: dict[str, Any]) -> Iterator[Metric]:
    if schedule := status["playback"]["schedule"]:
        text = "The row that wins now, or 0"
        yield _GAUGE("pixelbridge_schedule_row", text, schedule["now"]["row"] or 0)
    if (is_known := status["playback"]["clock_is_known"]) is not None:
        text = "1 once the time of day is known to be right"
        yield _GAUGE("pixelbridge_clock_is_known", text, is_known)
    if switched := [output for output in status["outputs"] if output["power"]]:
        powered = _GAUGE(
            "pixelbridge_output_powered", "1 while its relay is closed", labels=["output"]
        )
        for output in switched:
            powered.add_metric([output["name"]], output["power"] != "off")
        yield powered


def _zones(status: dict[str, Any]) -> Iterator[Metric]:
    text = "Of the whole rig, as set from the page or the API"
    yield _GAUGE("pixelbridge_brightness", text, status["playback"]["brightness"])
    is_live = _GAUGE("pixelbridge_zone_live", "1 while a desk has its fixture", labels=["zone"])
    scenes = _GAUGE("pixelbridge_zone_scene_playing", "1 while a scene covers it", labels=["zone"])
    levels = _GAUGE("pixelbridge_zone_level", "A fixture's channel", labels=["zone", "channel"])
    for zone in status["zones"]:
        is_live.add_metric([zone["name"]], zone["signal"] == "live")
        scenes.add_metric([zone["name"]], bool(zone["scene"]))
        for channel in zone["channels"]:
            levels.add_metric([zone["name"], channel["name"]], channel["level"])
    yield from (is_live, scenes, levels)


def _pace(pace: dict[str, Any]) -> Iterator[Metric]:
    text = "1 while this machine cannot keep up"
    yield _GAUGE("pixelbridge_cannot_keep_up", text, pace["cannot_keep_up"])
    text = "Frames a second that the output furthest behind"
    yield _GAUGE("pixelbridge_pace_fps", f"{text} makes", pace["fps"] or 0)
    yield _GAUGE("pixelbridge_pace_wanted_fps", f"{text} could make", pace["wanted_fps"] or 0)
    shares = _GAUGE("pixelbridge_cpu_share", "Share of one core", labels=["part"])
    for part, share in pace["shares"].items():
        shares.add_metric([part], share)
    yield shares


def _board(board: dict[str, Any]) -> Iterator[Metric]:
    if board["under_voltage"] is not None:
        yield _GAUGE(
            "pixelbridge_under_voltage", "1 while the supply is low", board["under_voltage"]
        )
        yield _COUNTER("pixelbridge_under_voltage_dips", "Times that it was low", board["dips"])
    if board["celsius"] is not None:
        yield _GAUGE("pixelbridge_temperature_celsius", "Of the processor", board["celsius"])


def exposition(status: dict[str, Any]) -> bytes:
    return generate_latest(_Snapshot(status))
