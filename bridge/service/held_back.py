"""A stand-in for a patch that this machine cannot run. It takes no device, port or pin.

A bridge that is set up from a phone has to keep its page, or nobody could mend the fault.
"""

from dataclasses import replace

from bridge.patch.plan import OutputPlan, Patch
from bridge.service.prepare import PreparedPatch
from outputs import Driver, DriverSettings, OutputError, Wire


class _Idle(Driver[DriverSettings]):
    blocks = False

    def __init__(self, plan: OutputPlan, why: str) -> None:
        super().__init__(DriverSettings(), plan.driver.strip)
        self._wire, self._why = plan.driver.wire(), why

    def wire(self) -> Wire:
        return self._wire

    def open(self) -> None:
        raise OutputError(f"this Pi cannot run the patch: {self._why}")

    def write(self, frame: bytes) -> None:
        """It is never open."""

    def close(self) -> None:
        """It is never open."""


def hold_back(patch: Patch, why: str) -> PreparedPatch:
    outputs = tuple(
        replace(
            plan, driver=_Idle(plan, why), options=plan.options.model_copy(update={"power": None})
        )
        for plan in patch.outputs
    )
    playback = patch.playback.model_copy(update={"buttons": ()})
    idle = replace(patch.without_inputs(), outputs=outputs, playback=playback)
    return replace(PreparedPatch.prepare(idle), held_back=why)
