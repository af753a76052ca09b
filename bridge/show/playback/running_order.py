"""The order of a playlist's files, round by round. With `shuffle`, nothing follows itself."""

import math
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from random import Random
from typing import NamedTuple

from bridge.patch.clips import Clip, ClipPlan, Piece, Playlist

MOST_DRAWS, MOST_FILES_DRAWN = 40, 40_000
"""Some lists have no order without a repeat, and the search must not hold up the reading."""


class _Turn(NamedTuple):
    file: Piece
    part_of: dict[object, object]
    """A token for this play of the file, and one for this play of each inner playlist around it."""

    def repeats(self, before: "_Turn") -> bool:
        return any(before.part_of.get(key, play) is not play for key, play in self.part_of.items())


class RunningOrder:
    def __init__(self, playlist: Playlist, is_skipped: Callable[[Piece], bool]) -> None:
        self._playlist, self._is_skipped = playlist, is_skipped
        self._chance = Random()
        self._first_round = [_Turn(x, {_key(x): object()}) for x in playlist.first_round]
        self._round: list[_Turn] = []

    def next_round(self) -> tuple[Piece, ...]:
        self._round, self._first_round = self._first_round or self._best_draw(self._round, []), []
        return tuple(turn.file for turn in self._round)

    def round_number(self, number: int) -> tuple[Piece, ...]:
        """The same on every bridge, with no need of the rounds before it."""
        can_only_alternate = sum(not self._is_skipped(x) for x in self._playlist.round) <= 2
        return tuple(turn.file for turn in self._numbered(0 if can_only_alternate else number))

    def _numbered(self, number: int) -> list[_Turn]:
        """Even rounds are drawn freely, and each odd one is fitted between two of those."""
        neighbours = [self._numbered(number + step) if number % 2 else [] for step in (-1, 1)]
        self._chance = Random(f"{self._playlist.seed} {number}")
        return self._best_draw(*neighbours)

    def _best_draw(self, last_round: list[_Turn], next_round: list[_Turn]) -> list[_Turn]:
        """A shuffle may end with only a repeat left to play, so several are tried."""
        before, after = self._playable(last_round)[-1:], self._playable(next_round)[:1]
        fewest = math.inf
        best: list[_Turn] = []
        for _ in range(min(MOST_DRAWS, MOST_FILES_DRAWN // (len(self._playlist.round) + 1))):
            turns = list(before)
            self._draw(self._playlist, {}, turns)
            in_a_row = pairwise(self._playable(turns) + after)
            repeats = sum(turn.repeats(last) for last, turn in in_a_row)
            if repeats < fewest:
                best, fewest = turns[len(before) :], repeats
            if not fewest:
                break
        return best

    def _draw(self, playlist: Playlist, part_of: dict[object, object], turns: list[_Turn]) -> None:
        members = deque(playlist.members)
        if playlist.section.shuffle:  # of all its methods, only `random` is alike in every Python
            members = deque(sorted(members, key=lambda _: self._chance.random()))
        while members:
            if playlist.section.shuffle and turns and _key(members[0]) in turns[-1].part_of:
                members.rotate(-1)  # it has just played
            member = members.popleft()
            within = part_of | {_key(member): object()}
            if isinstance(member, Playlist):
                self._draw(member, within, turns)
            else:
                turns.append(_Turn(member, within))

    def _playable(self, turns: list[_Turn]) -> list[_Turn]:
        return [turn for turn in turns if not self._is_skipped(turn.file)]


def _key(clip: Clip) -> object:
    """Two clips of one file look the same to an audience."""
    return clip.path if isinstance(clip, ClipPlan) else clip.name
