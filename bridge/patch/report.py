"""What a patch amounts to, as plain data: for `check`, and for the page to draw from."""

import math
import time
from dataclasses import asdict
from typing import Any

from bridge.patch.advice import advise
from bridge.patch.calendar.week import week
from bridge.patch.clips import Clip, ClipPlan, seconds_of
from bridge.patch.layout import UNIVERSE, Run
from bridge.patch.model import DdpSection
from bridge.patch.plan import OutputPlan, Patch
from bridge.patch.zones import Zone
from outputs.shared import Pin


def report(patch: Patch) -> dict[str, Any]:
    return {
        "name": patch.name,
        "file": patch.file,
        "pixels": sum(output.pixels for output in patch.outputs),
        "universes": list(patch.universes),
        "outputs": [_output(patch, output) for output in patch.outputs],
        "zones": [_zone(zone) for zone in patch.zones.values()],
        "ddp": patch.inputs.ddp and _ddp(patch, patch.inputs.ddp),
        "clips": [_clip(patch, clip) for clip in patch.clips.values()],
        "week": patch.timetable and week(patch.timetable, patch.playback.idle, time.time()),
        "buttons": [button.model_dump() for button in patch.playback.buttons],
        "select": patch.playback.select and patch.playback.select.model_dump(),
        "warnings": [warning.describe(patch.file) for warning in advise(patch)],
    }


def _zone(zone: Zone) -> dict[str, Any]:
    return {
        "name": zone.name,
        "runs": [f"{output}/{run.name}" for output, run in zone.members],
        "outputs": sorted(zone.outputs),
        "pixels": zone.pixels,
        "file_channels": zone.channels,
        "control": zone.control and zone.control.model_dump(),
    }


def _ddp(patch: Patch, section: DdpSection) -> dict[str, Any]:
    """What to type into the sender."""
    last_channel = int(patch.slot_map.channels(section).max()) + 1
    channels = max(0, last_channel - section.start_channel + 1)
    is_packed = section.universe_size == "packed"
    return {
        "port": section.port,
        "start_channel": section.start_channel,
        "channels": channels,
        "pixels": len(patch.slot_map.cells) if is_packed else math.ceil(channels / 3),
    }


def _clip(patch: Patch, clip: Clip) -> dict[str, Any]:
    header = clip.header if isinstance(clip, ClipPlan) else None
    return {
        "name": clip.name,
        "number": next((n for n, x in patch.clips_by_number.items() if x == clip.name), None),
        "file": clip.section.file,
        "playlist": clip.section.playlist and list(clip.section.playlist),
        "shuffle": clip.section.shuffle,
        "look": clip.section.look_keys() if clip.section.is_a_look else None,
        "zone": clip.section.zone,
        "loop": clip.section.loops,
        "idle": clip.name == patch.playback.idle,
        "timecode": clip.section.timecode and str(clip.section.timecode),
        "seconds": round(seconds_of(clip), 3) or None,
        "frames": header and header.frames,
        "fps": header and round(1 / header.step_s, 1),
        "channels": header and header.channels,
    }


def _output(patch: Patch, output: OutputPlan) -> dict[str, Any]:
    wire, chip, options = output.driver.wire(), output.chip, output.options
    amps = output.full_white_amps
    return {
        "name": output.name,
        "driver": output.driver_name,
        "target": output.driver.target,
        "chip": chip and chip.name,
        "order": output.driver.strip.order,
        "pixels": output.pixels,
        "wire": wire.detail,
        "frame_ms": round(wire.frame_s * 1000, 2),
        "top_fps": round(wire.top_fps, 1),
        "max_fps": options.max_fps,
        "together": options.together
        and {"label": options.together, "top_fps": round(patch.top_fps(output), 1)},
        "full_white_amps": amps and round(amps, 2),
        "volts": chip and chip.volts,
        "max_amps": options.max_amps,
        "gamma": options.gamma,
        "dimmer": options.dimmer and options.dimmer.model_dump(exclude={"on_loss"}),
        "dimmer_on_loss": options.dimmer and options.dimmer.on_loss,
        "power": options.power and patch.power[options.power.gpio].model_dump(),
        "runs": [_run(run) for run in output.runs],
        "pins": [_pin(output, pin) for pin in output.pins],
    }


def _pin(output: OutputPlan, pin: Pin) -> dict[str, Any]:
    return {
        "gpio": pin.gpio,
        "first_pixel": pin.pixels.start + 1,
        "pixels": len(pin.pixels),
        "starts_at": _address(output.run_of(pin.pixels.start), pin.pixels.start),
    }


def _address(run: Run, pixel: int) -> dict[str, int] | None:
    if not run.spans:
        return None
    universe, slot = divmod(run.addresses_of(pixel)[0], UNIVERSE)
    return {"universe": universe, "channel": slot + 1}


def _run(run: Run) -> dict[str, Any]:
    return {
        "name": run.name,
        "first_pixel": run.offset + 1,
        "pixels": run.pixels,
        "format": None if run.section.skip else run.format,
        "desk_pixels": run.section.desk_pixels,
        "matrix": run.section.matrix and run.section.matrix.model_dump(),
        "addresses": [asdict(span) for span in run.spans],
    }
