"""Reads what dpi.c has logged, and turns each picture into the levels of one pin."""

from pathlib import Path

import numpy as np


class Scans:
    def __init__(self, root: Path):
        self._root = root
        self._levels = {}

    def _lines(self):
        log = self._root / "scans.log"
        return [line.split() for line in log.read_text().split("\n")[:-1]] if log.exists() else []

    def events(self):
        return [words[0] for words in self._lines() if len(words) == 1]

    def of(self, pin):
        """Start, slot length, torn and levels of each scan in which the pin went high."""
        for started, slot_ns, torn, *picture in (x for x in self._lines() if len(x) > 1):
            if (key := (pin, picture[-1])) not in self._levels:
                self._levels[key] = self._read(pin, *map(int, picture))
            if raw := self._levels[key]:
                yield int(started), float(slot_ns), torn == "1", raw

    def wall(self, one_from_ns):
        """Start, torn, and the bytes that 24 strips of one length read, for each scan.

        It is far quicker than reading each pin's pulses. Its rows are GPIO 4 to 27.
        """
        last, strips = None, None
        for started, slot_ns, torn, *picture in (x for x in self._lines() if len(x) > 1):
            if picture != last:
                last, (columns, dots) = picture, self._picture(*map(int, picture[2:]))
                rises = dots & ~np.pad(dots, ((0, 0), (1, 0)))[:, :-1] != 0
                (starts,) = rises.any(axis=0).nonzero()
                sampled_at = columns[starts] + int(one_from_ns / float(slot_ns))
                words = dots[:, columns.searchsorted(sampled_at, "right") - 1][rises[:, starts]]
                bits = np.unpackbits(words.view("u1").reshape(-1, 4), 1, 24, "little")
                strips = np.packbits(bits.T, axis=1)
            yield int(started), torn == "1", strips

    def _picture(self, rows, count, offset):
        words = np.fromfile(self._root / "pictures", "<u4", count * (1 + rows), offset=offset)
        return words[:count].astype(int), words[count:].reshape(rows, count)

    def _read(self, pin, width, total, *picture):
        columns, dots = self._picture(*picture)
        levels = np.pad((dots >> (pin - 4) & 1).astype("u1"), ((0, 0), (0, 1)))  # and the blanking
        lengths = np.diff([*columns, width, total])
        return np.packbits(levels.repeat(lengths, axis=1)).tobytes() if levels.any() else None
