"""Stands in for an output's port while its strip has no power. The device is closed meanwhile."""

from typing import Any

from bridge.send.ports.port import Port
from bridge.send.timing.pacer import Draft
from outputs import Driver


class SleepingPort(Port):
    def __init__(self, driver: Driver[Any]) -> None:
        super().__init__(driver, after=())
        self.health.tried = True
        self.pacer.shown = bytes(driver.strip.size)
        self.last_problem: str | None = None
        """Of the device when the supply went off. Whoever looks by day must learn of it."""

    def count_on_from(self, old: Port, now: float) -> None:
        super().count_on_from(old, now)
        self.last_problem = self.health.fault = old.health.problem(now)

    @property
    def running(self) -> bool:
        return False

    def works(self, now: float) -> bool:
        return False

    def offer(self, draft: Draft[bytes], whole: bool, now: float) -> None:
        pass

    def cue(self, frame: bytes, whole: bool, at: float, now: float) -> None:
        pass

    def stop(self, last_frame: bytes | None, now: float) -> None:
        pass
