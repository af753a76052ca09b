"""Which universes make each picture: one output's, or those of outputs that are `together`."""

from itertools import accumulate

import numpy as np

from bridge.patch.layout import Indices
from bridge.patch.plan import Patch
from bridge.sources.streams import Flags


class Pictures:
    """A *tile* is one universe in one picture. Tiles are in order of picture, then of universe."""

    def __init__(self, patch: Patch) -> None:
        place = {number: index for index, number in enumerate(patch.universes)}
        members: dict[str | int, list[int]] = {}
        for index, output in enumerate(patch.outputs):
            members.setdefault(output.options.together or index, []).append(index)
        feeds = [[place[number] for number in output.universes] for output in patch.outputs]
        tiles = [sorted({at for index in each for at in feeds[index]}) for each in members.values()]

        self.members = tiles
        """For each picture, the places of its universes."""
        self.count, self.universes = len(tiles), len(place)
        self.ends = list(accumulate(map(len, tiles)))
        self.starts: Indices = np.array([0, *self.ends[:-1]])
        self.universe_of: Indices = np.concatenate(tiles)
        self.picture_of: Indices = np.repeat(np.arange(self.count), list(map(len, tiles)))

        picture = {index: at for at, each in enumerate(members.values()) for index in each}
        self.of_output: Indices = np.array([picture[index] for index in range(len(feeds))])
        self.feed_sizes: Indices = np.array([len(feed) + 1 for feed in feeds])
        self.feeds: Indices = np.concatenate([[*feed, self.universes] for feed in feeds])
        """For each output in turn, its universes and then the dark one."""

    def tiles(self, picture: int) -> slice:
        return slice(self.starts[picture], self.ends[picture])

    def showing(self, universes: Indices) -> Flags:
        """The pictures that have any of these universes."""
        marked = np.zeros(self.universes, bool)
        marked[universes] = True
        return np.logical_or.reduceat(marked[self.universe_of], self.starts)
