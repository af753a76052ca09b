"""`pixelbridge check`."""

from collections.abc import Iterator
from typing import Any

import typer

from bridge.cli.common import JsonOption, PatchArgument, console, fail, print_json, table
from bridge.fseq.header import FseqError
from bridge.fseq.reader import Sequence
from bridge.patch.fixture import BANDS, CHANNELS, title_of
from bridge.patch.loader import load_patch
from bridge.patch.plan import Patch
from bridge.patch.problems import PatchError, Problem
from bridge.patch.report import report
from bridge.service.gpio.findings import taken_pins
from bridge.text import duration, plural, printable, ranges


def check(patch: PatchArgument, as_json: JsonOption = False) -> None:
    """Validate a patch without hardware, and show its addresses, frame rates and currents."""
    try:
        summary = report(loaded := load_patch(patch))
        _refuse_taken_pins(loaded)
    except PatchError as error:
        if as_json:
            print_json({"valid": False, "errors": error.lines})
        fail(str(error))
    summary["warnings"] += _damage(loaded)
    if as_json:
        print_json({"valid": True, **summary})
        return
    for output in summary["outputs"]:
        _print_output(output)
    _print_zones(summary["zones"])
    _print_ddp_and_clips(summary)
    _print_buttons(summary["buttons"])
    if summary["week"]:
        _print_week(summary["week"])
    for warning in summary["warnings"]:
        typer.secho(f"warning: {warning}", fg="yellow", err=True)
    universes = f"universes {ranges(summary['universes'])}" if loaded.universes else "no universe"
    typer.echo(
        f"{printable(summary['file'])} is valid: {plural(len(summary['outputs']), 'output')}, "
        f"{plural(summary['pixels'], 'pixel')}, {universes}, "
        f"{plural(len(summary['warnings']), 'warning')}"
    )


def _refuse_taken_pins(patch: Patch) -> None:
    """On the Pi itself, the kernel and config.txt know of more users than the patch does."""
    if taken := [Problem(patch.pin_places[gpio], str(why)) for gpio, why in taken_pins(patch)]:
        raise PatchError(patch.file, taken)


def _damage(patch: Patch) -> Iterator[str]:
    """Damage shows only when a whole clip is unpacked, which is too slow for a start or reload."""
    for clip in patch.clip_files:
        if clip.header and clip.header.compression and not clip.header.is_cut_off:
            try:
                with Sequence(clip.path) as sequence:
                    sequence.verify()
            except FseqError as error:
                yield Problem(clip.place, clip.describe(str(error))).describe(patch.file)


def _print_zones(zones: list[dict[str, Any]]) -> None:
    if not zones:
        return
    grid = table("zone", "pixels", "runs", "fixture's universe", "channels")
    for zone in zones:
        address = ["none"]
        if control := zone["control"]:
            span = range(control["channel"], control["channel"] + control["channels"])
            address = [str(control["universe"]), ranges(span)]
        grid.add_row(zone["name"], str(zone["pixels"]), ", ".join(zone["runs"]), *address)
    console().print(grid, "")
    if most := max(zone["control"]["channels"] if zone["control"] else 0 for zone in zones):
        grid = table("a fixture's channel", "levels", "")
        for number, name in enumerate(CHANNELS[:most], 1):
            lead = f"{number:2} {title_of(name)}"
            for first, last, words in BANDS.get(name, [(0, 255, "")]):
                grid.add_row(lead, ranges(range(first, last + 1)), words.lower())
                lead = ""
        console().print(grid, "")


def _print_ddp_and_clips(summary: dict[str, Any]) -> None:
    out = console()
    if ddp := summary["ddp"]:
        out.print(
            f"DDP on port {ddp['port']}: give the sender {plural(ddp['pixels'], 'pixel')}, "
            f"or {ddp['channels']} channels from channel {ddp['start_channel']}\n"
        )
    if summary["clips"]:
        grid = table("clip", "number", "file", "length", "fps", "channels", "plays")
        for clip in summary["clips"]:
            facts = [duration(clip["seconds"]) if clip["seconds"] else "", "", ""]
            if clip["frames"]:
                facts = [duration(clip["seconds"]), f"{clip['fps']:g}", str(clip["channels"])]
            plays = "in a loop" if clip["loop"] else "once"
            plays += ", when idle" if clip["idle"] else ""
            plays += f", from timecode {clip['timecode']}" if clip["timecode"] else ""
            plays += ", shuffled" if clip["shuffle"] else ""
            plays += f", in zone {clip['zone']}" if clip["zone"] else ""
            grid.add_row(clip["name"], str(clip["number"] or ""), _source(clip), *facts, plays)
        out.print(grid, "")
    if select := summary["select"]:
        out.print(f"Universe {select['universe']}, channel {select['channel']} picks by number\n")


def _source(clip: dict[str, Any]) -> str:
    if look := clip["look"]:
        return f"({look['effect']}, {look['colour']})"
    return str(clip["file"] or f"[{', '.join(clip['playlist'])}]")


def _print_buttons(buttons: list[dict[str, Any]]) -> None:
    for button in buttons:
        does = f"plays {button['play']}" if button["play"] else "stops the clip"
        where = f" in zone {button['zone']}" if button["zone"] else ""
        console().print(f"The button on GPIO {button['gpio']} {does}{where}")
    if buttons:
        console().print()


def _print_week(week: dict[str, Any]) -> None:
    out = console()
    out.print("The coming week. It is now {day} {date}, {time} {zone}".format_map(week["now"]))
    grid = table("day", "from", "to", "row", "with no console")
    for day in week["days"]:
        lead = f"{day['day']} {day['date']}"
        for span in day["spans"]:
            plays = "dark" if span["dark"] else span["play"] or "the held look"
            plays += f", at {span['brightness']:.0%}" if "brightness" in span else ""
            grid.add_row(lead, span["from"], span["to"], str(span["row"] or ""), plays)
            lead = ""
    out.print(grid, "")
    for row in week["dates"]:
        out.print(f"Row {row['row']} is for {', '.join(row['dates'])}.")
    if week["dates"]:
        out.print()


def _print_output(output: dict[str, Any]) -> None:
    out = console()
    out.print(output["name"], style="bold cyan")
    where = " ".join(filter(None, (output["driver"], output["target"])))
    wire = f" ({output['wire']})" if output["wire"] else ""
    out.print(
        f"  {output['pixels']} x {output['chip'] or 'pixel'}, {output['order']}, on {where}{wire}"
    )
    cap = f", capped at {output['max_fps']:g}" if output["max_fps"] else ""
    out.print(
        f"  frame time {output['frame_ms']:.2f} ms, top rate {output['top_fps']:.1f} fps{cap}"
    )
    if group := output["together"]:
        out.print(f"  together with the rest of {group['label']}, at {group['top_fps']:.1f} fps")
    if amps := output["full_white_amps"]:
        limit = f", limited to {output['max_amps']:g} A" if output["max_amps"] else ""
        out.print(f"  full white {amps:.2f} A at {output['volts']:g} V{limit}")
    if power := output["power"]:
        out.print(
            f"  relay on GPIO {power['gpio']}: data {power['warm_up']:g} s after it closes, "
            f"and off after {power['off_after']:g} s of black"
        )
    grid = table("  run", "pixels", "format", "universe", "channels")
    for run in output["runs"]:
        lead = (f"  {run['name']}", _pixels(run), run["format"] or "dark")
        if not run["addresses"]:
            grid.add_row(*lead, "none" if run["format"] else "")
        for span in run["addresses"]:
            grid.add_row(*lead, str(span["universe"]), f"{span['first']}-{span['last']}")
            lead = ("", "", "")
    if dimmer := output["dimmer"]:
        grid.add_row("  dimmer", "", "", str(dimmer["universe"]), str(dimmer["channel"]))
    out.print(grid, "")
    if len(output["pins"]) > 1:
        grid = table("  pin", "pixels", "first pixel's universe", "channel")
        for pin in output["pins"]:
            start = map(str, pin["starts_at"].values()) if pin["starts_at"] else ["dark"]
            grid.add_row(f"  GPIO {pin['gpio']}", _pixels(pin), *start)
        out.print(grid, "")


def _pixels(part: dict[str, Any]) -> str:
    return ranges(range(part["first_pixel"], part["first_pixel"] + part["pixels"]))
