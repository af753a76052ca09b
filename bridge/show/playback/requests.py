"""What has been asked for on the whole rig, or in one zone.

A clip that was asked for lies over the look that was picked, which is back when that clip ends.
"""

from collections.abc import Callable

from bridge.patch.clips import Clip, LookPlan
from bridge.patch.plan import Patch
from bridge.show.playback.deck import Deck, Why

Load = Callable[[Clip, Why, str, float], Deck]
"""Makes the deck for a clip, in the zone of that name."""


class Requests:
    def __init__(self, zone: str, load: Load) -> None:
        self.cued: Deck | None = None
        """A clip that was asked for and has no frame yet. If its file is bad, the stage stays."""
        self.asked: Deck | None = None
        self.picked: LookPlan | None = None
        self.has_refused_timecode = False
        """Somebody has stopped the timed clip, or picked a look in its place."""
        self._picked_deck: Deck | None = None
        self._zone, self._load = zone, load

    @property
    def is_timed(self) -> bool:
        return any(deck and deck.why is Why.TIMECODE for deck in (self.cued, self.asked))

    @property
    def is_free(self) -> bool:
        return not (self.cued or (self.asked and not self.asked.has_ended))

    def wanted(self, now: float) -> Deck | None:
        if self.asked or not self.picked:
            return self.asked
        if not self._picked_deck or self._picked_deck.has_ended:
            self._picked_deck = self._load(self.picked, Why.PICKED, self._zone, now)
        return self._picked_deck

    def play(self, clip: Clip, why: Why, now: float, *, until_next_row: bool) -> Deck:
        self.drop_cue()
        self.cued = self._load(clip, why, self._zone, now)
        self.cued.ends_at_next_row = until_next_row
        return self.cued

    def pick(self, look: LookPlan, now: float) -> None:
        """A new colour or speed for the same effect acts at once, as a fader would."""
        before, deck = self.picked, self._picked_deck
        self.stop(keep_the_pick=True)
        self._picked_deck = None
        self.picked = look
        if before and deck and before.section.effect is look.section.effect:
            deck.change_look(look, now)
            self._picked_deck = deck

    def stop(self, *, keep_the_pick: bool) -> None:
        ends_the_pick = self.picked and not keep_the_pick
        self.has_refused_timecode = self.is_timed or (
            self.has_refused_timecode and not ends_the_pick
        )
        self.drop_cue()
        self.asked = None
        if not keep_the_pick:
            self.picked = self._picked_deck = None

    def end(self, why: Why) -> None:
        """Stop what was asked for in this way, and leave all else."""
        self._end_if(lambda deck: deck.why is why)

    def retire(self) -> Deck | None:
        """Let go of what has ended. Returns the cued deck, if it has now taken the stage."""
        taken = None
        if self.cued and self.cued.is_ready:
            taken = self.asked = self.cued
            self.cued = None
        elif self.cued and self.cued.has_ended:
            if self.cued.why is Why.TIMECODE:  # the code has left the song before, all the same
                self.end(Why.TIMECODE)
            self.drop_cue()
        # A timed clip follows on with no gap, so the last frame stays until it has its first.
        awaits_the_timed_clip = self.cued and self.cued.why is Why.TIMECODE
        if self.asked and self.asked.has_ended and not awaits_the_timed_clip:
            self.asked = None
        return taken

    def end_with_the_row(self) -> None:
        self._end_if(lambda deck: deck.ends_at_next_row)

    def _end_if(self, is_meant: Callable[[Deck], bool]) -> None:
        if self.cued and is_meant(self.cued):
            self.drop_cue()
        if self.asked and is_meant(self.asked):
            self.asked = None

    def follow_patch(self, patch: Patch, now: float) -> None:
        """A clip that has changed starts again. One that is gone, or has another zone, stops."""
        if (wanted := self.cued or self.asked) and _has_changed(wanted, patch):
            self.drop_cue()
            if new := _successor(wanted, patch):
                self.play(new, wanted.why, now, until_next_row=wanted.ends_at_next_row)
        if self.asked and _has_changed(self.asked, patch):
            new = _successor(self.asked, patch)
            if not (new and new.can_play):  # otherwise it plays until the new file is ready
                self.asked = None

    def drop_cue(self) -> None:
        if self.cued:
            self.cued.close()
            self.cued = None


def _has_changed(deck: Deck, patch: Patch) -> bool:
    new = patch.clips.get(deck.clip.name)
    return deck.why is not Why.PICKED and not (new and new.plays_as(deck.clip))


def _successor(deck: Deck, patch: Patch) -> Clip | None:
    new = patch.clips.get(deck.clip.name)
    return new if new and new.section.zone == deck.clip.section.zone else None
