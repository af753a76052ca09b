"""The outputs at work, and how one patch's outputs give way to the next one's without a blink."""

from collections.abc import Mapping
from dataclasses import dataclass

import structlog

from bridge.engine.ports import Line, LoopPort, ThreadPort
from bridge.patch.plan import OutputPlan, Patch
from bridge.render.patterns import Override, Pattern
from bridge.render.renderer import Renderer
from bridge.schedule.output import Output
from bridge.schedule.timers import Timers
from bridge.sources.universe import Universe

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Unit:
    """An output and the line that carries it."""

    output: Output
    line: Line


class Outputs:
    def __init__(self, timers: Timers) -> None:
        self.units: dict[str, Unit] = {}
        self.retired: list[Line] = []
        self._timers = timers

    def apply(
        self,
        patch: Patch,
        renderers: Mapping[str, Renderer],
        universes: Mapping[int, Universe],
        now: float,
    ) -> None:
        before, spare = self.units, dict(self.units)
        kept: dict[str, Unit] = {}
        # Same names pair off first, so that a renamed output takes only what is left.
        for plan in sorted(patch.outputs, key=lambda plan: plan.name not in before):
            names = (name for name in (plan.name, *spare) if name in spare)
            if name := next((n for n in names if _same_device(spare[n].output.plan, plan)), None):
                kept[plan.name] = spare.pop(name)
        for leftover in spare.values():
            self._retire(leftover, patch.outputs)
        self.units = {}
        for plan in patch.outputs:
            unit = kept.get(plan.name)
            if unit and _same_picture(unit.output.plan, plan):
                unit.output.plan = plan
            else:
                inputs = [universes[number] for number in plan.universes]
                unit = self._start(plan, renderers[plan.name], inputs, unit, now)
                if plan.name in before and (override := before[plan.name].output.override):
                    unit.output.set_override(override, now)
            self.units[plan.name] = unit

    def override(self, name: str, pattern: Pattern | None, now: float) -> None:
        blinks = list(self.units).index(name) + 1
        self.units[name].output.set_override(
            Override(pattern, now, blinks) if pattern else None, now
        )

    def tick(self, now: float) -> None:
        self.retired = [line for line in self.retired if line.running]
        for name, unit in self.units.items():
            unit.output.tick(now)
            if isinstance(unit.line, LoopPort):
                unit.line.expire(now)
                continue
            problem, recovered = unit.line.health.news(now)
            if problem:
                log.error("output failed, retrying", output=name, problem=problem)
            elif recovered:
                log.info("output is back", output=name)

    def stop(self) -> None:
        for unit in self.units.values():
            unit.output.disconnect()
            plan = unit.output.plan
            holds = plan.options.on_exit == "hold" and not unit.output.override
            unit.line.stop(None if holds else bytes(plan.driver.strip.size))
            self.retired.append(unit.line)
        self.units = {}

    def _start(
        self,
        plan: OutputPlan,
        renderer: Renderer,
        universes: list[Universe],
        before: Unit | None,
        now: float,
    ) -> Unit:
        resources = {claim.resource for claim in plan.driver.settings.claims()}
        predecessors = [line for line in self.retired if line.resources & resources]
        if before:
            before.output.disconnect()
            line = before.line
        elif plan.driver.blocks:
            line = ThreadPort(plan.driver, plan.name, predecessors)
        else:
            line = LoopPort(plan.driver, self._timers)
        line.cap(plan.options.max_fps)
        output = Output(plan, renderer, universes, self._timers, line.offer)
        is_lit = bool(before or predecessors) or plan.options.on_exit == "hold"
        output.connect(now, strip_is_lit=is_lit)
        return Unit(output, line)

    def _retire(self, unit: Unit, successors: tuple[OutputPlan, ...]) -> None:
        """Darken the pixels that no output of the new patch will reach."""
        unit.output.disconnect()
        line = unit.line
        reach = max(
            (
                plan.driver.strip.size
                for plan in successors
                if any(claim.resource in line.resources for claim in plan.driver.settings.claims())
            ),
            default=0,
        )
        look = line.pacer.newest
        if reach and look is None:  # the strip still shows what an earlier line sent
            line.stop(None)
        else:
            line.stop((look or b"")[:reach].ljust(line.driver.strip.size, b"\0"))
        self.retired.append(line)


def _same_device(old: OutputPlan, new: OutputPlan) -> bool:
    return (old.driver_name, old.driver.settings, old.driver.strip) == (
        new.driver_name,
        new.driver.settings,
        new.driver.strip,
    )


def _same_picture(old: OutputPlan, new: OutputPlan) -> bool:
    sections = [[run.section for run in plan.runs] for plan in (old, new)]
    return old.options == new.options and sections[0] == sections[1]
