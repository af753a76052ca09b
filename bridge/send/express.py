"""Has the kernel paint and send a frame for all plain network outputs, in one call.

It takes an output only when `Line.send` would do no more than look the levels up and write them.
Whatever then turns out otherwise goes to `Line.send` after all, which so keeps every rule.
"""

from collections.abc import Mapping

import kernel
from bridge.send.line import Line
from bridge.send.ports.loop_port import LoopPort
from bridge.send.timing.pacer import Draft
from bridge.show.look import Look
from outputs.drivers.udp import TakesParcels

SENT, UNCHANGED, TOO_BRIGHT = 0, -1, -2
_PAINTED = Draft.of(b"any frame")
_PAINTED.frame()


class Express:
    def __init__(self, lines: Mapping[str, Line]) -> None:
        self._lines = {
            name: (line, port, port.driver)
            for name, line in lines.items()
            if isinstance(port := line.port, LoopPort) and isinstance(port.driver, TakesParcels)
            if kernel.is_on and not (line.relay or line.group)
        }
        self._taken: list[tuple[str, Look]] = []
        self._jobs: list[tuple[object, ...]] = []

    def take(self, name: str, look: Look, now: float) -> bool:
        """Returns whether `send` will see to this look."""
        if name not in self._lines or not look.is_whole:
            return False
        line, port, driver = self._lines[name]
        job = line.renderer.job_for(look) if port.is_free(now) else None
        if not (job and (parcel := driver.parcel())):
            return False
        self._taken.append((name, look))
        self._jobs.append((*job, port.pacer.shown, *parcel))
        return True

    def send(self, now: float) -> None:
        if not self._taken:
            return
        taken, jobs, self._taken, self._jobs = self._taken, self._jobs, [], []
        for (name, look), (frame, outcome) in zip(taken, kernel.paint(*jobs), strict=True):
            line, port, driver = self._lines[name]
            if outcome not in (UNCHANGED, TOO_BRIGHT):
                driver.note_parcel(outcome)
            if outcome == SENT:
                line.note(look, _PAINTED)
                port.note_written(frame, now)
            else:
                line.send(look, now, None if outcome == TOO_BRIGHT else frame)
