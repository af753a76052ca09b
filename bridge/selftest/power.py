"""Closes the patch's relays for the self-test, which drives the outputs without the engine."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from bridge.gpio.coil import GpioCoil
from bridge.patch.plan import Patch


@contextmanager
def powered(patch: Patch) -> Iterator[dict[str, str]]:
    """Gives, by output, why its strip has no power."""
    problems: dict[str, str] = {}
    warm_up_s = 0.0
    with ExitStack() as relays:
        for gpio, plans in patch.relays.items():
            relays.callback((coil := GpioCoil(gpio)).release)
            sections = [plan.options.power for plan in plans if plan.options.power]
            if problem := coil.drive(is_closed=True, active_low=sections[0].active_low):
                problems |= {plan.name: problem for plan in plans}
            warm_up_s = max(warm_up_s, *(section.warm_up for section in sections))
        time.sleep(warm_up_s)
        yield problems
