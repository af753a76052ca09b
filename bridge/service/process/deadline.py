"""Ends the process on time, whatever a thread is still waiting for."""

import os
import threading
import time
from typing import Self

import structlog

FLUSH_S = 0.1
"""For the log's own thread."""

log = structlog.get_logger()


class ExitDeadline:
    """It acts only inside its `with` block, so a program that embeds the bridge lives on."""

    def __init__(self) -> None:
        self.failure: BaseException | None = None
        """Why the bridge is stopping, unless it was asked to."""
        self._is_armed = False

    def __enter__(self) -> Self:
        self._is_armed = True
        return self

    def __exit__(self, *_: object) -> None:
        self._is_armed = False

    def set(self, seconds: float) -> None:
        """The earliest one counts."""
        timer = threading.Timer(seconds, self._exit)
        timer.daemon = True
        timer.start()

    def _exit(self) -> None:
        if not self._is_armed:
            return
        if self.failure:
            log.error(str(self.failure))
        log.warning("leaving without waiting for a file that is still being read or written")
        time.sleep(FLUSH_S)
        os._exit(int(bool(self.failure)))
