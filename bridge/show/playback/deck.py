"""One clip on its way through its frames."""

import enum
import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from bridge.fseq.header import FileHeader
from bridge.patch.clips import Clip, ClipPlan, LookPlan, Piece, Playlist
from bridge.patch.fixture import NOT_SENT, FixtureLevels
from bridge.patch.plan import Patch
from bridge.patch.slot_map import NONE
from bridge.patch.zones import WHOLE_RIG, Zone
from bridge.show.layers.playout import AnyFrame, ClipFrame, ClipMap, LookFrame, SceneFrame
from bridge.show.zones.cues import Cue, Fixtures, cue_of, read_fixture

LOOK_AGAIN_S = 0.005
OPENING_S = 1.0
"""Until a clip has shown light for this long, it pauses for a supply that is warming up."""


class Why(enum.StrEnum):
    IDLE = "idle"
    SCHEDULE = "schedule"
    ASKED = "asked"
    SELECT = "select"
    BUTTON = "button"
    PICKED = "picked"
    OSC = "osc"
    TIMECODE = "timecode"

    @property
    def is_idling(self) -> bool:
        """The clip plays because no console does, and so makes way for a console."""
        return self in (Why.IDLE, Why.SCHEDULE)


class StoredFrame(NamedTuple):
    """A look is a single frame with no header, which lasts for the look's `seconds`."""

    file: Piece
    header: FileHeader | None
    """Each opening of the file makes a new header, by which a deck notices a new start."""
    number: int
    levels: bytes
    rest_of_round: tuple[Piece, ...] = ()
    """In a playlist: this file, and the files that follow it in the round."""
    at_s: float = 0
    """For a `Follower`: how far into the clip this frame begins."""


class Reel(Protocol):
    """A clip's frames, read ahead by the service. A loop or a playlist is one endless reel."""

    @property
    def problems(self) -> Collection[str]: ...

    @property
    def has_ended(self) -> bool: ...

    def take(self) -> StoredFrame | None:
        """The next frame, or None if it has not been read yet."""

    def close(self) -> None: ...


class OpenReel(Protocol):
    def __call__(self, clip: Clip, start_s: float | None = None) -> Reel: ...


class LookReel:
    """A look needs no reading."""

    problems = ()

    def __init__(self, look: LookPlan) -> None:
        self._frames = [StoredFrame(look, None, 0, b"")]

    @property
    def has_ended(self) -> bool:
        return not self._frames

    def take(self) -> StoredFrame | None:
        return self._frames.pop() if self._frames else None

    def close(self) -> None:
        pass


class Deck:
    def __init__(self, clip: Clip, reel: Reel, why: Why, zone: str, now: float) -> None:
        """In the zone WHOLE_RIG, a `zone` of the clip or of a playlist's member still counts."""
        self.clip, self.reel = clip, reel
        self.why = why
        self.file = next((piece for piece in clip.round if piece.can_play), clip.round[0])
        """The file that the current frame came from: the clip itself, or a playlist's member."""
        self.header: FileHeader | None = None
        self.rest_of_round: tuple[Piece, ...] = ()
        self.ends_at_next_row = False
        self.is_held = False
        """The deck is paused while a supply warms up, and `due` moves on with the time."""
        self.late_s = 0.0
        """How long after its row's start the clip really began, pauses for a supply included."""
        self.weight = 0.0
        self.number = self.dropped = 0
        self.has_ended = False
        self.due = now
        self.is_ready = False
        """It has a frame."""
        self._zone = zone
        self._frame = b""
        self._cue: Cue | None = None
        self._fixtures: Fixtures = {}
        self._began_at, self._taken = math.inf, 0
        self._stepped_at, self._opening_ends_at = now, math.inf
        self._mapped: tuple[object, ClipMap] | None = None

    def look_keys(self) -> dict[str, Any] | None:
        """None unless a look is playing."""
        return self.file.section.look_keys() if isinstance(self.file, LookPlan) else None

    def change_look(self, look: LookPlan, now: float) -> None:
        self.clip = self.file = look
        self._cue = cue_of(look.section, now, self._cue)

    def step(self, now: float, *, awaits_power: bool = False) -> None:
        if self.is_held:
            waited_s = now - self._stepped_at
            self.late_s += waited_s
            self.due += waited_s
            self._began_at += waited_s
            self._opening_ends_at += waited_s
        self._stepped_at = now
        self._take_what_is_due(now)
        self.is_held = awaits_power and self.is_ready and now < self._opening_ends_at

    @property
    def is_unseen(self) -> bool:
        return self._opening_ends_at == math.inf

    def note_light(self, patch: Patch, now: float) -> None:
        """Some strip shows light. If this clip lights any pixel, its opening has now begun."""
        frame = self.frame(patch)
        if isinstance(frame, ClipFrame) and not frame.fixtures:
            is_lit = frame.clip_map.lights_a_pixel(frame.frame)
        else:
            is_lit = bool(frame and (self._cue or any(self._frame)))
        if is_lit:
            self._opening_ends_at = now + OPENING_S

    def _take_what_is_due(self, now: float) -> None:
        """Each frame is timed from the first, so that nothing drifts."""
        steps = 0
        while now >= self.due:
            if not (found := self.reel.take()):
                self.has_ended = self.reel.has_ended
                self.due = math.inf if self.has_ended else now + LOOK_AGAIN_S
                break
            self.file, header, self.number, self._frame, self.rest_of_round, _ = found
            step_s = header.step_s if header else self._seconds_of_the_look()
            if header is not self.header or not header:  # the start, a member, or a new file
                follows_on = self.is_ready and now < self.due + step_s
                self.header, self._taken = header, 0
                self._began_at = self.due if follows_on else now
                self._cue = None if header else cue_of(self.file.section, self._began_at)
                self._fixtures = {}
            self.is_ready = True
            self._taken, steps = self._taken + 1, steps + 1
            self.due = self._began_at + self._taken * step_s
        self.dropped += max(0, steps - 1)

    def close(self) -> None:
        self.reel.close()
        self.has_ended, self.due = True, math.inf

    def clip_map(self, patch: Patch) -> ClipMap | None:
        """Before the first frame, it goes by the file as it was when the patch was read."""
        file, zone = self.file, self._zone_in(patch)
        header = self.header or file.header if isinstance(file, ClipPlan) else None
        if not zone or not (header or isinstance(file, LookPlan)):
            return None
        key = file, header, patch.slot_map
        if not self._mapped or self._mapped[0] != key:
            if not (header and isinstance(file, ClipPlan)) or self._is_made_for(zone):
                clip_map = ClipMap.of_zone(patch.slot_map, zone)
            elif zone is patch.rig:
                clip_map = ClipMap(patch.slot_map, file.positions(header, patch.slot_map))
            else:
                positions = file.positions(header, patch.slot_map)
                clip_map = ClipMap.of_zone(patch.slot_map, zone, positions)
            self._mapped = key, clip_map
        return self._mapped[1]

    def frame(self, patch: Patch) -> AnyFrame | None:
        """None while it has nothing to show."""
        name, zone = self.clip.name, self._zone_in(patch)
        if not (self.weight and self.is_ready and zone):
            return None
        if self._cue:
            return LookFrame(name, zone, self.weight, self._cue)
        if self._is_made_for(zone):
            return SceneFrame(name, zone, self.weight, self._frame)
        if not (clip_map := self.clip_map(patch)):
            return None
        limit = None if zone is patch.rig else zone
        if self.header and self.header.universes and patch.fixtures:
            self._fixtures = self._recorded_fixtures(patch, clip_map, limit)
        return ClipFrame(name, self._frame, clip_map, self.weight, limit, self._fixtures)

    def _recorded_fixtures(self, patch: Patch, clip_map: ClipMap, limit: Zone | None) -> Fixtures:
        by_address = {zone.control: fixture for zone, fixture in self._fixtures.items()}
        fixtures = {}
        for zone, control in patch.fixtures.items():
            at = clip_map.positions.item(patch.slot_map.offset(control.universe, control.channel))
            raw = self._frame[at : at + control.channels] if at != NONE else NOT_SENT
            if limit in (None, zone) and not raw.startswith(NOT_SENT):
                levels = FixtureLevels(*raw)
                if self.has_ended:  # a last frame that is held must not flash for ever
                    levels = levels._replace(strobe=0)
                fixtures[zone] = read_fixture(
                    zone, levels, by_address.get(control), self._stepped_at
                )
        return fixtures

    def _zone_in(self, patch: Patch) -> Zone | None:
        """None if a reload has taken the zone away."""
        name = self._zone or self.clip.section.zone or self.file.section.zone
        return patch.zones.get(name) if name else patch.rig

    def _is_made_for(self, zone: Zone) -> bool:
        if zone.name == WHOLE_RIG or not isinstance(self.file, ClipPlan):
            return False
        header = self.header or self.file.header
        return bool(header and self.file.is_made_for(zone, header))

    def _seconds_of_the_look(self) -> float:
        is_endless = self.file is self.clip and self.clip.section.loops
        return math.inf if is_endless else self.file.section.seconds or math.inf


class Bookmarks:
    """Where each playlist with `resume` was when something else took the stage."""

    def __init__(self) -> None:
        self._marks: dict[str, tuple[Playlist, tuple[Piece, ...]]] = {}
        """By name: the playlist, and its round from the member that was playing."""

    def follow(self, deck: Deck) -> None:
        """Note how far the current deck has got."""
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
