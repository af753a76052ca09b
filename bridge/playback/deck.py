"""One clip on its way through its frames."""

import enum
import math
from typing import Protocol

from bridge.fseq.header import FileHeader
from bridge.look.playout import ClipFrame, ClipMap
from bridge.patch.clips import ClipPlan
from bridge.patch.slot_map import SlotMap

LOOK_AGAIN_S = 0.005


class Why(enum.StrEnum):
    IDLE = "idle"
    ASKED = "asked"
    SELECT = "select"


class Reel(Protocol):
    """A clip's frames, read ahead somewhere else. A loop just goes on."""

    @property
    def problem(self) -> str | None: ...

    @property
    def has_ended(self) -> bool: ...

    def take(self) -> tuple[FileHeader, int, bytes] | None:
        """The next frame, with its file's header and its number there, if it is read yet."""

    def close(self) -> None: ...


class Deck:
    def __init__(self, clip: ClipPlan, reel: Reel, why: Why, now: float) -> None:
        self.clip, self.reel = clip, reel
        self.why = why
        self.header: FileHeader | None = None
        """Of the file that its frame came from."""
        self.weight = 0.0
        self.number = self.dropped = 0
        self.has_ended = False
        self.due = now
        self._frame = b""
        self._began_at, self._taken = math.inf, 0
        self._mapped: tuple[FileHeader, ClipMap] | None = None

    @property
    def is_ready(self) -> bool:
        return bool(self._frame)

    def step(self, now: float) -> None:
        """Go on to the frame that is due. Each is timed from the first, so that nothing drifts."""
        before = self._taken
        while now >= self.due:
            if not (found := self.reel.take()):
                self.has_ended = self.reel.has_ended
                self.due = math.inf if self.has_ended else now + LOOK_AGAIN_S
                break
            header, self.number, self._frame = found
            if header is not self.header:  # the first frame, or the file has been replaced
                self.header, self._began_at, self._taken, before = header, now, 0, 0
            self._taken += 1
            self.due = self._began_at + self._taken * header.step_s
        self.dropped += max(0, self._taken - before - 1)

    def close(self) -> None:
        self.reel.close()
        self.has_ended, self.due = True, math.inf

    def clip_map(self, slot_map: SlotMap) -> ClipMap | None:
        """Before the first frame, it goes by the file as it was when the patch was read."""
        if not (header := self.header or self.clip.header):
            return None
        if not self._mapped or (self._mapped[0], self._mapped[1].slot_map) != (header, slot_map):
            self._mapped = header, ClipMap(slot_map, self.clip.positions(header, slot_map))
        return self._mapped[1]

    def frame(self, slot_map: SlotMap, *, makes_way: bool) -> ClipFrame | None:
        """None while it has nothing to show."""
        if self.weight and self._frame and (clip_map := self.clip_map(slot_map)):
            return ClipFrame(self.clip.name, self._frame, clip_map, self.weight, makes_way)
        return None
