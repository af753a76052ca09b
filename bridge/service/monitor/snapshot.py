"""The state of a running bridge as plain data. The page, the API and the metrics read only this.

Each stage reports on itself, and this puts the reports together. docs/web.md lists the keys.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from bridge import __version__
from bridge.patch.fixture import SELECTORS
from bridge.receive import status
from bridge.receive.frame import State
from bridge.service.monitor.monitor import Monitor
from bridge.text import spans

_IDENTITY = ("name", "address", "protocol", "priority", "per_address_priority", "active", "sync")
_COUNTS = ("late", "ignored", "refused")

Snapshot = dict[str, Any]


def snapshot(monitor: Monitor) -> Snapshot:
    return {
        **general_rows(monitor),
        "outputs": list(output_rows(monitor)),
        "zones": list(zone_rows(monitor)),
        "universes": list(universe_rows(monitor)),
    }


def general_rows(monitor: Monitor) -> Snapshot:
    engine, now = monitor.engine, time.monotonic()
    inputs, playback = engine.inputs, engine.player.status()
    playback["problems"] += engine.buttons.problems.values()
    needs_the_time = engine.prepared.patch.needs_the_time
    playback["clock_is_known"] = monitor.clock.is_known if needs_the_time else None
    if playback["schedule"]:
        playback["schedule"]["clock_is_known"] = monitor.clock.is_known
    return {
        "name": engine.prepared.patch.name,
        "version": __version__,
        "uptime_s": round(now - engine.started_at, 1),
        "reloads": engine.reloads,
        "reload_error": engine.reload_error,
        "warnings": [*engine.warnings, *inputs.memberships.warnings(), *engine.notices],
        "pace": monitor.pace.status(),
        "board": monitor.supply.status(),
        "faults": engine.faults.rows(),
        "inputs": [x.status() | {"rate": monitor.rate(x)} for x in inputs.listeners.values()],
        "multicast_groups": len(inputs.memberships),
        "polls": inputs.responder.polls,
        "poll_replies": inputs.responder.replies,
        "playback": playback,
        **status.strays_and_departures(engine.receiver, now),
    }


def output_rows(monitor: Monitor) -> Iterator[Snapshot]:
    """A large patch has hundreds of outputs, so the page takes the rows singly, between frames."""
    engine, patch = monitor.engine, monitor.engine.prepared.patch
    for plan in patch.outputs:
        line = engine.sender.lines[plan.name]
        yield {
            **line.status(time.monotonic()),
            **engine.show.views[plan.name].stack.status(),
            "pixels": plan.pixels,
            "fps": monitor.rate(line.port),
            "top_fps": round(patch.top_fps(plan), 1),
        }


def zone_rows(monitor: Monitor) -> Iterator[Snapshot]:
    engine, merger = monitor.engine, monitor.engine.receiver.merger
    for zone in engine.prepared.patch.zones.values():
        row = engine.show.zone_status(zone, merger.signals)
        row["contested"] = [
            each["name"]
            for each in row["channels"]
            if zone.control and each["name"] in SELECTORS
            if merger.is_contested(zone.control.universe, each["channel"])
        ]
        yield row


def universe_rows(monitor: Monitor) -> Iterator[Snapshot]:
    engine = monitor.engine
    for row in status.universe_rows(engine.receiver, monitor.source_rates, time.monotonic()):
        clip = engine.player.playout.clip_on(row["universe"])
        yield row | {"clip": clip, "state": State.LIVE if clip else row["state"]}


class Ranges:
    """Groups the rows of universes by what feeds them, so that a desk with 500 is one row."""

    def __init__(self) -> None:
        self._sources: dict[tuple[Any, ...], list[tuple[int, dict[str, Any]]]] = defaultdict(list)
        self._clips: dict[str, list[int]] = defaultdict(list)
        self._states: dict[str, list[int]] = {"lost": [], "waiting": []}
        self._counts: dict[str, dict[int, int]] = defaultdict(dict)

    def add(self, row: dict[str, Any]) -> None:
        number = row["universe"]
        for source in row["sources"]:
            self._sources[tuple(source[key] for key in _IDENTITY)].append((number, source))
        if row["clip"]:
            self._clips[row["clip"]].append(number)
        if row["state"] in self._states:
            self._states[row["state"]].append(number)
        for key in _COUNTS:
            if row[key]:
                self._counts[key][number] = row[key]

    def summary(self) -> dict[str, Any]:
        return {
            "sources": [_source(each) for each in self._sources.values()],
            "clips": [{"name": name, "universes": spans(x)} for name, x in self._clips.items()],
            "counts": {
                key: {"packets": sum(each.values()), "universes": spans(each)}
                for key, each in self._counts.items()
            },
            **{state: spans(numbers) for state, numbers in self._states.items()},
        }


def _source(rows: list[tuple[int, dict[str, Any]]]) -> dict[str, Any]:
    return {key: rows[0][1][key] for key in _IDENTITY} | {
        "universes": spans(number for number, _ in rows),
        "rate": max(source["rate"] for _, source in rows),
        "habits": list({habit: None for _, source in rows for habit in source["habits"]}),
    }
