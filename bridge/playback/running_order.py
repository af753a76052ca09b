"""The order of a playlist's files, round by round. With `shuffle`, nothing follows itself."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from random import Random
from typing import NamedTuple

from bridge.patch.clips import ClipPlan, Playlist

MOST_DRAWS, MOST_FILES_DRAWN = 40, 40_000
"""Some lists have no order without a repeat, and the search must not hold up the reading."""


class _Turn(NamedTuple):
    file: ClipPlan
    part_of: dict[object, object]
    """Its file and each inner playlist that it is in, with a token for this one play of that."""

    def repeats(self, before: "_Turn") -> bool:
        return any(before.part_of.get(key, play) is not play for key, play in self.part_of.items())


class RunningOrder:
    def __init__(self, playlist: Playlist, is_skipped: Callable[[ClipPlan], bool]) -> None:
        self._playlist, self._is_skipped = playlist, is_skipped
        self._chance = Random()
        self._first_round = [_Turn(x, {x.path: object()}) for x in playlist.first_round]
        self._round: list[_Turn] = []

    def next_round(self) -> tuple[ClipPlan, ...]:
        self._round, self._first_round = self._first_round or self._best_draw(), []
        return tuple(turn.file for turn in self._round)

    def _best_draw(self) -> list[_Turn]:
        best = list(self._draw(self._playlist, {}))
        fewest = self._repeats(best)
        for _ in range(min(MOST_DRAWS, MOST_FILES_DRAWN // (len(best) + 1))):
            if not fewest:
                break
            turns = list(self._draw(self._playlist, {}))
            if (repeats := self._repeats(turns)) < fewest:
                best, fewest = turns, repeats
        return best

    def _draw(self, playlist: Playlist, part_of: dict[object, object]) -> Iterator[_Turn]:
        members = list(playlist.members)
        if playlist.section.shuffle:
            self._chance.shuffle(members)
        for member in members:
            if isinstance(member, Playlist):
                yield from self._draw(member, part_of | {member.name: object()})
            else:
                yield _Turn(member, part_of | {member.path: object()})

    def _repeats(self, turns: list[_Turn]) -> int:
        """Counted from the last turn of the round before."""
        played = [*self._playable(self._round)[-1:], *self._playable(turns)]
        return sum(turn.repeats(before) for before, turn in pairwise(played))

    def _playable(self, turns: list[_Turn]) -> list[_Turn]:
        return [turn for turn in turns if not self._is_skipped(turn.file)]
