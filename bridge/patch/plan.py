"""A patch that has passed every check, ready to run."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.patch.calendar.timetable import Timetable
from bridge.patch.clips import Clip, ClipPlan
from bridge.patch.layout import UNIVERSE, Indices, Run
from bridge.patch.model import (
    ControlSection,
    InputsSection,
    OutputSection,
    PlaybackSection,
    PowerSection,
    WebSection,
)
from bridge.patch.problems import Path, Place
from bridge.patch.slot_map import SlotMap
from bridge.patch.zones import WHOLE_RIG, Member, Zone
from outputs import Chip, Driver
from outputs.chips import COLD_K, WARM_K
from outputs.shared import Pin, SharedDriver


@dataclass(frozen=True, eq=False)
class OutputPlan:
    name: str
    place: Place
    driver_name: str
    driver: Driver[Any]
    """The driver's device is not yet open."""
    options: OutputSection
    runs: tuple[Run, ...]
    bits: int
    spare: int
    """Unused channels that the wire carries after each pixel."""
    fixture_universes: frozenset[int] = frozenset()
    """The universes in which its zones have their control channels."""

    @cached_property
    def lit_runs(self) -> list[Run]:
        """All that are not skipped, with channels or without."""
        return [run for run in self.runs if not run.section.skip]

    @cached_property
    def has_unaddressed_pixels(self) -> bool:
        return not all(run.spans for run in self.lit_runs)

    @property
    def chip(self) -> Chip | None:
        return self.driver.strip.chip

    @property
    def pixels(self) -> int:
        return self.driver.strip.pixels

    @property
    def whites_k(self) -> tuple[int, int]:
        """The colour temperatures of warm and cold white."""
        return (self.chip.warm_k, self.chip.cold_k) if self.chip else (WARM_K, COLD_K)

    @property
    def pins(self) -> tuple[Pin, ...]:
        """Empty unless the driver cuts the output across pins."""
        return self.driver.pins if isinstance(self.driver, SharedDriver) else ()

    @cached_property
    def wires(self) -> list[range]:
        """The pixels of each strip."""
        return [pin.pixels for pin in self.pins] or [range(self.pixels)]

    def pin_of(self, pixel: int) -> Pin | None:
        return next((pin for pin in self.pins if pixel in pin.pixels), None)

    def run_of(self, pixel: int) -> Run:
        return next(run for run in self.runs if pixel < run.offset + run.pixels)

    @cached_property
    def universes(self) -> tuple[int, ...]:
        """Every universe that the output listens to, its dimmer's included."""
        numbers = {span.universe for run in self.runs for span in run.spans}
        if self.options.dimmer:
            numbers.add(self.options.dimmer.universe)
        return tuple(sorted(numbers | self.fixture_universes))

    @cached_property
    def slot_map(self) -> SlotMap:
        """A slot map of this output's universes alone."""
        return SlotMap(self.universes, [run for run in self.runs if run.spans])

    @cached_property
    def homes(self) -> Indices:
        """For each pixel, its first universe's index in `universes`. If skipped, the dark row."""
        homes: Indices = np.full(self.pixels, len(self.universes))
        for run in self.slot_map.runs:
            numbers = run.addresses(run.cells).min(axis=1) // UNIVERSE
            homes[run.offset : run.offset + run.pixels] = np.searchsorted(self.universes, numbers)
        return homes

    @cached_property
    def has_cold(self) -> bool:
        return any("C" in run.order for run in self.runs)

    @cached_property
    def top_fps(self) -> float:
        return min(self.driver.wire().top_fps, self.options.max_fps or float("inf"))

    def amps(self, dies_at_full: float) -> float | None:
        """The estimated current, or None without a chip to go by."""
        if self.chip is None:
            return None
        return (self.pixels * self.chip.idle_ma + dies_at_full * self.chip.channel_ma) / 1000

    @property
    def full_white_amps(self) -> float | None:
        lit = self.lit_runs
        return self.amps(sum(x.pixels * (1 if self.is_in_series else len(x.order)) for x in lit))

    @property
    def is_in_series(self) -> bool:
        """Whether a pixel's dies share one current, which the brightest die sets."""
        return bool(self.chip and self.chip.dies == "series")


@dataclass(frozen=True, eq=False)
class Patch:
    file: str
    name: str
    inputs: InputsSection
    web: WebSection | None
    outputs: tuple[OutputPlan, ...]
    inputs_place: Place
    web_place: Place
    clips: dict[str, Clip]
    playback: PlaybackSection
    source: bytes = field(repr=False)
    standalone: bool = False
    """Test patterns drive this patch, so it needs no input."""
    zones: dict[str, Zone] = field(default_factory=dict)
    timetable: Timetable | None = None
    playback_places: dict[Path, Place] = field(default_factory=dict)
    """Where the file has each part of `playback` that a warning may be about."""

    @cached_property
    def by_name(self) -> dict[str, OutputPlan]:
        return {output.name: output for output in self.outputs}

    @cached_property
    def rig(self) -> Zone:
        """Every run as one zone, for a look that names no zone."""
        members = [Member(output.name, run) for output in self.outputs for run in output.lit_runs]
        return Zone(WHOLE_RIG, Place(), members)

    def zone(self, name: str) -> Zone:
        return self.rig if name == WHOLE_RIG else self.zones[name]

    @cached_property
    def fixtures(self) -> dict[Zone, ControlSection]:
        """The zones that a desk can play, each with its address."""
        return {zone: zone.control for zone in self.zones.values() if zone.control}

    @cached_property
    def distinct_fixtures(self) -> dict[ControlSection, Zone]:
        """Zones at one address share a fixture, which is named after the last of them."""
        return {control: zone for zone, control in self.fixtures.items()}

    @cached_property
    def clip_files(self) -> list[ClipPlan]:
        """The clips that are single files, and not playlists."""
        return [clip for clip in self.clips.values() if isinstance(clip, ClipPlan)]

    @cached_property
    def clips_by_number(self) -> dict[int, str]:
        """A `number` beats another clip's place in the list."""
        clips = self.clips.values()
        placed = {n: clip.name for n, clip in enumerate(clips, 1) if not clip.section.number}
        return placed | {clip.section.number: clip.name for clip in clips if clip.section.number}

    def clip_at(self, level: int) -> str | None:
        """The clip that this level of `select` picks."""
        return self.clips_by_number.get(level)

    @cached_property
    def relays(self) -> dict[int, list[OutputPlan]]:
        """By a relay's GPIO pin, the outputs that name it under `power`."""
        groups: dict[int, list[OutputPlan]] = {}
        for output in self.outputs:
            if power := output.options.power:
                groups.setdefault(power.gpio, []).append(output)
        return groups

    @cached_property
    def power(self) -> dict[int, PowerSection]:
        """By pin, what each relay goes by: the longest times among the outputs that share it."""
        merged = {}
        for gpio, outputs in self.relays.items():
            sections = [output.options.power for output in outputs if output.options.power]
            longest = {
                "off_after": max(section.off_after for section in sections),
                "warm_up": max(section.warm_up for section in sections),
            }
            merged[gpio] = sections[0].model_copy(update=longest)
        return merged

    @cached_property
    def pin_places(self) -> dict[int, Place]:
        """Where the pin of each relay and button is named."""
        buttons = enumerate(self.playback.buttons)
        places = {button.gpio: self.playback_places["buttons", index] for index, button in buttons}
        return places | {gpio: outputs[0].place for gpio, outputs in self.relays.items()}

    @property
    def needs_the_time(self) -> bool:
        return bool(self.timetable) or self.playback.by_clock

    def without_inputs(self) -> "Patch":
        inputs = InputsSection.model_validate({"sacn": "off", "artnet": "off"})
        return replace(self, inputs=inputs, standalone=True)

    def without_playback(self) -> "Patch":
        return replace(self, clips={}, playback=PlaybackSection(), timetable=None)

    @cached_property
    def together(self) -> dict[str, list[OutputPlan]]:
        """The outputs that have each `together` label."""
        groups: dict[str, list[OutputPlan]] = {}
        for output in self.outputs:
            if label := output.options.together:
                groups.setdefault(label, []).append(output)
        return groups

    @cached_property
    def wire_numbers(self) -> dict[str, range]:
        """Strips are numbered through the patch, from 1. Gives each output's numbers."""
        edges = pairwise(accumulate((len(output.wires) for output in self.outputs), initial=1))
        return {output.name: range(*each) for output, each in zip(self.outputs, edges, strict=True)}

    def top_fps(self, output: OutputPlan) -> float:
        """Outputs that are together run at the slowest one's rate."""
        return self._top_fps_of_groups.get(output.options.together or "", output.top_fps)

    @cached_property
    def _top_fps_of_groups(self) -> dict[str, float]:
        return {label: min(x.top_fps for x in group) for label, group in self.together.items()}

    @cached_property
    def universes(self) -> tuple[int, ...]:
        numbers = {number for output in self.outputs for number in output.universes}
        select = self.playback.select
        return tuple(sorted(numbers | {select.universe} if select else numbers))

    @cached_property
    def slot_map(self) -> SlotMap:
        return SlotMap(self.universes, [run for x in self.outputs for run in x.runs if run.spans])

    @cached_property
    def dimmers(self) -> set[tuple[int, int]]:
        """The universe and channel of each output's dimmer."""
        dimmers = (output.options.dimmer for output in self.outputs)
        return {(dimmer.universe, dimmer.channel) for dimmer in dimmers if dimmer}

    @cached_property
    def controls(self) -> dict[int, set[int]]:
        """By universe, the channels of dimmers and of `select`."""
        channels: dict[int, set[int]] = {}
        for number, channel in self.dimmers:
            channels.setdefault(number, set()).add(channel)
        if select := self.playback.select:
            channels.setdefault(select.universe, set()).add(select.channel)
        for control in self.fixtures.values():
            channels.setdefault(control.universe, set()).update(control.span)
        return channels

    @cached_property
    def hold_s(self) -> NDArray[np.float32]:
        """For each slot of `slot_map`, the longest that any output shows it after a loss."""
        table = np.zeros(self.slot_map.has_pixel.shape, np.float32)
        for output in self.outputs:
            after = output.options.on_loss.after if output.options.on_loss else math.inf
            rows = [self.slot_map.index_of[number] for number in output.universes]
            own = np.where(output.slot_map.has_pixel[:-1], after, 0)
            table[rows] = np.maximum(table[rows], own)
        return table
