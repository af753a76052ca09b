"""One step of a search on a running bridge, for the page and for the terminal."""

import asyncio
import time
from collections.abc import Sequence
from functools import partial

from bridge.patch.plan import OutputPlan
from bridge.send.colour.renderer import Renderer
from bridge.service.engine import Engine
from bridge.show.layers.patterns import FINDER, Override
from bridge.show.look import Look, WireLevels
from bridge.tools.finder.probe import probe, reach
from bridge.tools.finder.questions import FinderError, Found, Question, next_step
from outputs import SettingsError


def choose_pin(plan: OutputPlan, gpio: int | None) -> int | None:
    """Raises FinderError."""
    pins = [pin.gpio for pin in plan.pins]
    if gpio is None and len(pins) < 2:
        return next(iter(pins), None)
    if gpio not in pins:
        has = f"GPIO {', '.join(map(str, pins))}; name one of them" if pins else "no pins to name"
        raise FinderError(f"output `{plan.name}` has {has}")
    return gpio


async def light_next_step(
    engine: Engine, plan: OutputPlan, gpio: int | None, answers: Sequence[str]
) -> Question | Found:
    """The strip stays lit until the output is given back. Raises FinderError."""
    prepared = engine.prepared
    if problem := engine.sender.lines[plan.name].port.health.problem(time.monotonic()):
        raise FinderError(f"the output has failed: {problem}")

    def work_out() -> tuple[Question | Found, OutputPlan, Renderer]:
        step = next_step(answers, partial(reach, plan, gpio))
        try:
            stand_in = probe(plan, gpio, len(step.channels))
        except SettingsError as error:
            raise FinderError(str(error)) from None
        renderer = Renderer(stand_in)
        if step.channels.any() and not any(renderer.render(Look(WireLevels(step.channels)))):
            raise FinderError(
                f"`max_amps: {plan.options.max_amps:g}` leaves too little to light the strip; "
                "raise it for the search, if the supply allows"
            )
        return step, stand_in, renderer

    step, stand_in, renderer = await asyncio.to_thread(work_out)
    if engine.prepared is not prepared:
        raise FinderError("the patch has been reloaded; start again")
    now = time.monotonic()
    engine.lend(stand_in, renderer, Override(FINDER, now, channels=step.channels), now)
    engine.run_due()
    return step
