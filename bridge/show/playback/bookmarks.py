"""Where each playlist with `resume` was when something else took the stage."""

from dataclasses import replace

from bridge.patch.clips import Clip, ClipPlan, Playlist
from bridge.show.playback.deck import Deck


class Bookmarks:
    def __init__(self) -> None:
        self._marks: dict[str, tuple[Playlist, tuple[ClipPlan, ...]]] = {}
        """By name: the playlist, and its round from the member that was playing."""

    def follow(self, deck: Deck) -> None:
        """Give it the current deck."""
        if isinstance(deck.clip, Playlist) and deck.clip.section.resume:
            if deck.has_ended:
                self._marks.pop(deck.clip.name, None)
            elif deck.rest_of_round:
                self._marks[deck.clip.name] = deck.clip, deck.rest_of_round

    def resumed(self, clip: Clip) -> Clip:
        if not (isinstance(clip, Playlist) and clip.section.resume and clip.name in self._marks):
            return clip
        before, rest = self._marks[clip.name]
        if not clip.plays_as(before):  # it was edited, so go on from the same member by name
            names = [file.name for file in clip.round]
            rest = clip.round[names.index(rest[0].name) :] if rest[0].name in names else ()
        return replace(clip, first_round=rest)
