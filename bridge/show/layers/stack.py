"""The one owner of what an output shows. From the bottom up:

    consoles -> shadow -> on_loss -> backdrop -> clips -> blackout -> test pattern or finder

No layer changes one beneath it, so taking it away uncovers just what would have been there.
The frame, the status and "Why is this pixel dark?" all read this. docs/look.md has the rules.
"""

import enum
import math

import numpy as np

from bridge.patch.layout import UNIVERSE
from bridge.patch.plan import OutputPlan
from bridge.receive.merge.signal import Presence, Signals
from bridge.show.layers.dimmer import Dimmer
from bridge.show.layers.loss import ONE_LOSS_S, Loss
from bridge.show.layers.patterns import Override, Pattern
from bridge.show.layers.playout import ClipFrame, Playout
from bridge.show.look import FULL, Backdrop, ClipLayer, Cover, Look, Slots


class State(enum.StrEnum):
    """Of a universe's pixels, or of all an output's."""

    LIVE = "live"
    PARTIAL = "partial"
    LOST = "lost"
    WAITING = "waiting"

    @classmethod
    def of(cls, presence: Presence) -> "State":
        return cls.LIVE if presence.is_live else cls.LOST if presence.was_heard else cls.WAITING


class Stack:
    __slots__ = (
        "_slot_map",
        "_unshadowed",
        "dimmer",
        "is_blacked_out",
        "levels",
        "loss",
        "override",
        "playout",
        "signals",
    )

    def __init__(self, plan: OutputPlan, levels: Slots, signals: Signals, playout: Playout) -> None:
        options, self._slot_map = plan.options, plan.slot_map
        self.levels = levels
        self.signals = signals
        """As of `levels`. A return counts from its frame, so that no stale look flashes up."""
        self.loss = Loss(plan, options.on_loss) if options.on_loss else None
        self.dimmer = Dimmer(plan, options.dimmer) if options.dimmer else None
        self.playout = playout
        self.is_blacked_out = False
        self.override: Override | None = None
        self._unshadowed: Slots | None = None
        """255 in the slots that no shadow covers. None if that is all of them."""
        self._follow_signals()

    def take_frame(self, levels: Slots, signals: Signals) -> None:
        self.levels = levels
        if signals is not self.signals:
            self.signals = signals
            self._follow_signals()

    def take_playout(self, playout: Playout) -> bool:
        """Whether that may change the look."""
        before, had_clip, self.playout = self.playout, self._has_clip(), playout
        if playout.shadows is not before.shadows or playout.old_shadows is not before.old_shadows:
            self._follow_shadows()
            return True
        return had_clip or self._has_clip() or playout.handover != before.handover

    @property
    def hidden_by(self) -> str | None:
        """The name of what lies over the whole look, if anything does."""
        if self.override:
            return self.override.pattern
        return Pattern.BLACKOUT if self.is_blacked_out else None

    @property
    def is_dark(self) -> bool:
        """The schedule's `dark` covers the whole look, and no clip lies over it."""
        clips = [clip for clip in self.playout.clips if clip.clip_map.cover(self._slot_map)]
        return len(clips) == 1 and clips[0].is_dark and clips[0].weight == 1

    def look(self, now: float) -> Look:
        """The layers beneath the blackout."""
        dimmer, playout = self.dimmer, self.playout
        return Look(
            self.levels if self._unshadowed is None else self.levels & self._unshadowed,
            dimmer.for_consoles(self.levels, now) if dimmer else FULL,
            self.loss.fades(now) if self.loss else None,
            self._backdrop() if playout.handover else None,
            self._clips() if playout.clips else (),
        )

    def next_change(self, now: float) -> float:
        """When time alone will next change the look."""
        at = self.loss.next_step(now) if self.loss else math.inf
        if self.dimmer and now < self.dimmer.lifts_at < at:
            return self.dimmer.lifts_at
        return at

    def state_of(self, universe: int) -> State:
        """A universe that a clip plays on counts as live."""
        if self.playout.clip_on(universe):
            return State.LIVE
        return State.of(self.signals[universe].pixels)

    def states(self) -> set[State]:
        """Of the universes of its pixels, and of its dimmer unless that is at full without one."""
        states = set(map(self.state_of, self._slot_map.pixel_universes))
        if self.dimmer and self.dimmer.lifts_at != -math.inf and not self._has_clip():
            states.add(State.of(self.dimmer.presence))
        return states

    @property
    def state(self) -> State:
        states = self.states()
        if State.LIVE in states:
            return State.LIVE if len(states) == 1 else State.PARTIAL
        return State.LOST if State.LOST in states else State.WAITING

    def held_dimmer(self) -> float | None:
        """From 0 to 1, if a clip is dimmed by a level that a lost console left behind."""
        dimmer, are_black = self.dimmer, self.playout.consoles_are_black
        if not dimmer or dimmer.is_live_for_clips(self.levels, are_black=are_black):
            return None
        held = [x.dimmer for x in self._clips() if not x.cover.flags[dimmer.offset]]
        return round(min(held) / FULL, 3) if held and min(held) < FULL else None

    def _has_a_console(self) -> bool:
        return any(self.signals[number].pixels.is_live for number in self._slot_map.pixel_universes)

    def _has_a_consoles_look(self) -> bool:
        """Anything less may be a frame from just before the takeover, and would flash black."""
        numbers, has_pixel = self._slot_map.pixel_universes, self._slot_map.has_pixel.ravel()
        is_live = all(self.signals[number].pixels.is_live for number in numbers)
        return is_live and bool(self.levels[has_pixel].any())

    def _has_clip(self) -> bool:
        return any(clip.clip_map.cover(self._slot_map) for clip in self.playout.clips)

    def _clips(self) -> tuple[ClipLayer, ...]:
        layers = []
        for clip in self.playout.clips:
            if clip.makes_way and self._has_a_consoles_look():
                continue
            if cover := clip.clip_map.cover(self._slot_map):
                level = self._dimmer_for(clip, cover)
                layers.append(
                    ClipLayer(clip.name, clip.frame, cover, clip.weight, level, clip.is_dark)
                )
        return tuple(layers)

    def _dimmer_for(self, clip: ClipFrame, cover: Cover) -> int:
        if not self.dimmer or clip.is_dark:
            return FULL
        are_black = self.playout.consoles_are_black
        return self.dimmer.for_clip(self.levels, clip.frame, cover, are_black=are_black)

    def _backdrop(self) -> Backdrop | None:
        handover = self.playout.handover
        if not (handover and (self.loss or self.dimmer)):
            return None
        if handover.makes_way and self._has_a_consoles_look():
            return None
        if not (cover := handover.clip_map.cover(self._slot_map)):
            return None
        presences = (self.signals[number].pixels for number in self._slot_map.universes)
        earliest = handover.lost_at - ONE_LOSS_S
        just_lost = tuple(x.was_heard and (x.lost_at or math.inf) >= earliest for x in presences)
        dimmer = self.dimmer.for_consoles(self.levels, handover.lost_at) if self.dimmer else FULL
        return Backdrop(cover, just_lost, dimmer)

    def _follow_signals(self) -> None:
        if self.loss:
            self.loss.follow(self.signals)
        if self.dimmer:
            self.dimmer.follow(self.signals)
        self._follow_shadows()

    def _follow_shadows(self) -> None:
        self._unshadowed, index_of = None, self._slot_map.index_of
        shadows = self.playout.shadows
        if shadows is not self.playout.old_shadows and not self._has_a_console():
            shadows = self.playout.old_shadows
        for number in shadows.keys() & index_of.keys():
            shadow = shadows[number]
            if shadow.lost_at == self.signals[number].pixels.lost_at:
                if self._unshadowed is None:
                    self._unshadowed = np.full(len(self.levels), 255, np.uint8)
                self._unshadowed.reshape(-1, UNIVERSE)[index_of[number], shadow.slots] = 0
