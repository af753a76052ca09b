"""Carries the result of a reload to `pixelbridge reload`, which a signal alone cannot do."""

import os
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

LONGEST = 16384
ACCEPTED = "ok"


def ask(pid: int, timeout_s: float) -> str:
    """Has a bridge reload, and returns ACCEPTED or its reasons. Raises OSError."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(_address(pid))
        listener.settimeout(timeout_s)
        os.kill(pid, signal.SIGHUP)
        return listener.recv(LONGEST).decode(errors="replace")


@contextmanager
def answering() -> Iterator[Callable[[str], None]]:
    """Enter before the patch is read, so that nobody gets the verdict on an older file."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as link:
        with suppress(OSError):  # nobody is asking
            link.connect(_address(os.getpid()))

        def answer(verdict: str) -> None:
            with suppress(OSError):
                link.send(verdict.encode(errors="replace")[:LONGEST])

        yield answer


def _address(pid: int) -> str:
    return f"\0pixelbridge/verdict/{pid}"
