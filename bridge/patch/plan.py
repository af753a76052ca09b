"""A patch that has passed every check, ready to run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bridge.patch.layout import Run
from bridge.patch.model import InputsSection, OutputSection, WebSection
from bridge.patch.problems import Place
from outputs import Chip, Driver


@dataclass(frozen=True, eq=False)
class OutputPlan:
    name: str
    place: Place
    driver_name: str
    driver: Driver[Any]
    """Not yet opened."""
    options: OutputSection
    runs: tuple[Run, ...]
    bits: int

    @property
    def chip(self) -> Chip | None:
        return self.driver.strip.chip

    @property
    def pixels(self) -> int:
        return self.driver.strip.pixels

    @cached_property
    def universes(self) -> tuple[int, ...]:
        """Every universe that the output listens to, its dimmer's included."""
        numbers = {span.universe for run in self.runs for span in run.spans}
        if self.options.dimmer:
            numbers.add(self.options.dimmer.universe)
        return tuple(sorted(numbers))

    @property
    def top_fps(self) -> float:
        return min(self.driver.wire().top_fps, self.options.max_fps or float("inf"))

    def amps(self, dies_at_full: float) -> float | None:
        """The estimated current, or None without a chip to go by."""
        if self.chip is None:
            return None
        return (self.pixels * self.chip.idle_ma + dies_at_full * self.chip.channel_ma) / 1000

    @property
    def full_white_amps(self) -> float | None:
        return self.amps(sum(run.pixels * len(run.order) for run in self.runs if run.spans))


@dataclass(frozen=True, eq=False)
class Patch:
    file: str
    name: str
    inputs: InputsSection
    web: WebSection | None
    outputs: tuple[OutputPlan, ...]
    inputs_place: Place
    standalone: bool = False
    """Test patterns drive it, so it needs no input."""

    @cached_property
    def together(self) -> dict[str, list[OutputPlan]]:
        """The outputs that have each `together` label."""
        groups: dict[str, list[OutputPlan]] = {}
        for output in self.outputs:
            if label := output.options.together:
                groups.setdefault(label, []).append(output)
        return groups

    def top_fps(self, output: OutputPlan) -> float:
        """Outputs that are together run at the slowest one's rate."""
        return min(x.top_fps for x in self.together.get(output.options.together or "", [output]))

    @cached_property
    def universes(self) -> tuple[int, ...]:
        return tuple(sorted({number for output in self.outputs for number in output.universes}))
