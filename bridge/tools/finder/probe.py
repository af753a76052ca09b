"""A stand-in for an output that sends bare channels, to more pixels than the patch may know of."""

import math
from bisect import bisect_left
from dataclasses import replace

from bridge.patch.layout import address_run
from bridge.patch.model import OutputSection, RunSection
from bridge.patch.plan import OutputPlan
from bridge.service.prepare import inspect_driver
from outputs import SettingsError, Severity

USUAL_REACH, LONG_REACH = 6**4, 6**5
LEAST_LIGHT_A = 0.3
LEAST_LEVEL = 2 / 255
"""For every channel at once. The limit would round less than that down to black."""


def reach(plan: OutputPlan, gpio: int | None, width: int) -> int:
    """How many pixels of `width` channels this machine can send. It takes a moment."""
    patched = max(len(wire) for wire in plan.wires)
    wanted = USUAL_REACH if patched <= USUAL_REACH * 0.9 else LONG_REACH

    def fails(pixels: int) -> bool:
        try:
            findings = inspect_driver(probe(plan, gpio, pixels * width))
        except SettingsError:
            return True
        return any(finding.severity is Severity.FATAL for finding in findings)

    return max(1, bisect_left(range(1, wanted), True, key=fails)) if fails(wanted) else wanted


def probe(plan: OutputPlan, gpio: int | None, channels: int) -> OutputPlan:
    """It has no colour correction. Raises SettingsError."""
    strip, settings = plan.driver.strip, plan.driver.settings
    order = "RGBWC"[: len(strip.order)]
    pixels = math.ceil(channels / len(order))
    size = pixels * len(order) * plan.bits // 8
    if gpio is not None:
        settings = settings.model_copy(update={"gpio": (gpio,), "lengths": ()})
    strip = replace(strip, pixels=pixels, size=size, order=order, together=False, mixed=())
    # It is never fed by the console, but a plan must listen somewhere.
    section = RunSection.model_construct(universe=plan.universes[0], pixels=pixels, group=pixels)
    limit = plan.options.max_amps
    if limit and plan.chip:
        # Most of these pixels are not there, so their idle current must not use the limit up.
        visible_amps = max(LEAST_LIGHT_A, channels * LEAST_LEVEL * plan.chip.channel_ma / 1000)
        spare_amps = min(visible_amps, limit - (plan.amps(0) or 0))
        limit = max(limit, pixels * plan.chip.idle_ma / 1000 + spare_amps)
    return replace(
        plan,
        driver=type(plan.driver)(settings, strip),
        options=OutputSection.model_construct(
            max_amps=limit, max_fps=plan.options.max_fps, power=plan.options.power
        ),
        runs=(address_run(section, plan.place, [], order),),
        spare=0,
    )
