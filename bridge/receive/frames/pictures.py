"""Which universes make each picture: one output's, or those of outputs that are `together`."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bridge.patch.layout import Indices
from bridge.patch.plan import Patch
from bridge.receive.protocol.packets import SLOTS


class Feed(NamedTuple):
    """What to copy out of the merge, for the outputs of some pictures."""

    indices: Indices
    """For each output in turn, the merger's rows for its universes and then the dark row."""
    parts: list[tuple[int, int, slice]]
    """For each output: its picture, its index in the patch, and its slice of the copied slots."""


class Pictures:
    def __init__(self, patch: Patch) -> None:
        members: dict[str | int, list[int]] = {}
        for index, output in enumerate(patch.outputs):
            members.setdefault(output.options.together or index, []).append(index)
        self.outputs = list(members.values())
        """For each picture, its outputs by their index in the patch."""
        self.sizes: list[int] = []
        self.of_universe: dict[int, list[tuple[int, int]]] = {n: [] for n in patch.universes}
        """By universe: each picture that has it, and its rank among that picture's universes."""
        sets = [
            {n for index in each for n in patch.outputs[index].universes} for each in self.outputs
        ]
        if unshown := set(patch.universes).difference(*sets):  # a universe with only `select`
            self.outputs.append([])
            sets.append(unshown)
        for picture, numbers in enumerate(sets):
            self.sizes.append(len(numbers))
            for rank, number in enumerate(sorted(numbers)):
                self.of_universe[number].append((picture, rank))
        index_of, dark = patch.slot_map.index_of, len(patch.universes)
        self._feeds = [
            array("l", [*(index_of[n] for n in x.universes), dark]) for x in patch.outputs
        ]
        """For each output, the indices of its universes and then of the dark row."""
        pairs = [
            (index_of[n], picture) for n, each in self.of_universe.items() for picture, _ in each
        ]
        self._universes, self._pictures = np.array(pairs, np.intp).reshape(-1, 2).T.copy()

    def showing(self, indices: Indices) -> list[int]:
        """The pictures that have any of these universes."""
        has_universe = np.zeros(len(self.of_universe), bool)
        has_picture = np.zeros(len(self.sizes), bool)
        has_universe[indices] = True
        has_picture[self._pictures[has_universe[self._universes]]] = True
        pictures: list[int] = has_picture.nonzero()[0].tolist()
        return pictures

    def feed(self, pictures: Iterable[int]) -> Feed:
        parts, end = [], 0
        for picture in pictures:
            for output in self.outputs[picture]:
                start, end = end, end + len(self._feeds[output]) * SLOTS
                parts.append((picture, output, slice(start, end)))
        return Feed(joined([self._feeds[output] for _, output, _ in parts]), parts)


def joined(parts: list["array[int]"]) -> Indices:
    """Far quicker than `np.concatenate` for many short parts."""
    return np.frombuffer(b"".join(parts), np.intp)
