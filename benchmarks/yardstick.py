"""A fixed piece of work, which tells how fast this host is just now."""

import time
from statistics import median

REFERENCE_S = 0.005
"""What it takes on one quiet core of the server against which the rig's `SLOWNESS` is given."""


def host_slowness() -> float:
    """2 if this host is half as fast as that."""
    return median(_seconds_of_work() for _ in range(41)) / REFERENCE_S


def _seconds_of_work() -> float:
    """Plain CPython, since the figures for the boards are for that too."""
    began, table = time.thread_time(), {}
    for number in range(20_000):
        table[number % 997] = divmod(number * number, 7), str(number)
    return time.thread_time() - began
