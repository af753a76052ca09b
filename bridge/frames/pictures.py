"""Which universes make each picture: one output's, or those of outputs that are `together`."""

from array import array

import numpy as np

from bridge.patch.layout import Indices
from bridge.patch.plan import Patch


class Pictures:
    def __init__(self, patch: Patch) -> None:
        members: dict[str | int, list[int]] = {}
        for index, output in enumerate(patch.outputs):
            members.setdefault(output.options.together or index, []).append(index)
        self.outputs = list(members.values())
        """For each picture, its outputs by their index in the patch."""
        self.sizes: list[int] = []
        self.of_universe: dict[int, list[tuple[int, int]]] = {n: [] for n in patch.universes}
        """The pictures that have a universe, each with its rank among that picture's."""
        sets = [
            {n for index in each for n in patch.outputs[index].universes} for each in self.outputs
        ]
        if unshown := set(patch.universes).difference(*sets):  # that of the `select` channel
            self.outputs.append([])
            sets.append(unshown)
        for picture, numbers in enumerate(sets):
            self.sizes.append(len(numbers))
            for rank, number in enumerate(sorted(numbers)):
                self.of_universe[number].append((picture, rank))
        index_of, dark = patch.slot_map.index_of, len(patch.universes)
        self.feeds = [
            array("l", [*map(index_of.__getitem__, x.universes), dark]) for x in patch.outputs
        ]
        """For each output, the indices of its universes and then of the dark one."""
        pairs = [
            (index_of[n], picture) for n, each in self.of_universe.items() for picture, _ in each
        ]
        self._universes, self._pictures = np.array(pairs).T.copy()
        self._last_answer: tuple[bytes, tuple[int, ...]] = b"", ()

    def showing(self, indices: Indices) -> tuple[int, ...]:
        """The pictures that have any of these universes. Most frames ask as the last one did."""
        if (question := indices.tobytes()) != self._last_answer[0]:
            self._last_answer = question, self._find(indices)
        return self._last_answer[1]

    def _find(self, indices: Indices) -> tuple[int, ...]:
        has_universe, has_picture = np.zeros((2, len(self._universes)), bool)
        has_universe[indices] = True
        has_picture[self._pictures[has_universe[self._universes]]] = True
        return tuple(has_picture.nonzero()[0].tolist())
