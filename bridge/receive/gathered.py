"""The packets of levels in a batch whose streams are known, and that have yet to be delivered."""

from array import array

import numpy as np

from bridge.patch.layout import Indices


class Gathered:
    def __init__(self) -> None:
        self.positions, self.rows = array("l"), array("l")
        """Of each packet: its place in the batch, and its stream. Both may be appended to."""
        self._stretch_length = 0

    def add_stretch(self, positions: "array[int]", rows: "array[int]") -> None:
        """Packets side by side, no two of one stream."""
        self.positions += positions
        self.rows += rows
        self._stretch_length = len(rows)

    def take(self) -> tuple[slice | Indices, Indices, bool]:
        """The positions, the rows, and whether a stream comes twice. It is then empty."""
        positions, rows = self.positions[:], self.rows[:]
        has_backlog = len(rows) != self._stretch_length and len(set(rows)) < len(rows)
        del self.positions[:], self.rows[:]
        self._stretch_length = 0
        first, end = positions[0], positions[-1] + 1
        at = slice(first, end) if end - first == len(rows) else np.frombuffer(positions, np.intp)
        return at, np.frombuffer(rows, np.intp), has_backlog
