"""The far side of gpio.c: a finger on a button, and a probe on a relay's pin."""

import os
import struct
import time
from contextlib import suppress

# Bits of a line's flags, and the layout of an event, as in linux/gpio.h.
ACTIVE_LOW, EDGE_RISING, EDGE_FALLING, PULL_UP = 1 << 1, 1 << 4, 1 << 5, 1 << 8
RISING, FALLING = 1, 2
EVENT = struct.Struct("=QIIII24x")
BOUNCY_PRESS_MS = (0.3, 0.4, 1.1, 0.2, 2, 3, 120, 1, 0.5, 4, 0.2)
"""How long the contact is closed, open, closed and so on."""


class Pins:
    def __init__(self, root):
        self._root = root
        (root / "gpio").mkdir()
        (root / "gpio.log").touch()

    def press(self, gpio, contact_ms=BOUNCY_PRESS_MS):
        """The edges that the kernel's debouncer lets through are there at once."""
        with suppress(FileNotFoundError):  # nobody listens
            flags, debounce_us = map(int, (self._root / f"gpio/{gpio}.flags").read_text().split())
            level = 1
            for index, ms in enumerate([*contact_ms, 1e9] if flags & PULL_UP else []):
                if ms * 1000 >= debounce_us and index % 2 != level:
                    level = index % 2
                    self._report(gpio, flags, is_rising=level != bool(flags & ACTIVE_LOW))

    def levels(self, gpio):
        """Each change: its time in nanoseconds, and the new level."""
        changes = []
        for line in (self._root / "gpio.log").read_text().split("\n")[:-1]:
            pin, at, level = map(int, line.split())
            if pin == gpio and (not changes or changes[-1][1] != level):
                changes.append((at, level))
        return changes

    def _report(self, gpio, flags, *, is_rising):
        if flags & (EDGE_RISING if is_rising else EDGE_FALLING):
            fd = os.open(self._root / f"gpio/{gpio}", os.O_RDWR)
            kind = RISING if is_rising else FALLING
            os.write(fd, EVENT.pack(time.monotonic_ns(), kind, gpio, 1, 1))
            os.close(fd)
