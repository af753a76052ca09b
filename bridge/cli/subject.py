"""What a recording is of, moment by moment, so that nobody finds out at the show."""

import enum
from collections import defaultdict

from bridge.receive.protocol.levels import WARNING, Record
from bridge.text import duration

LEAST_TOLD_S = 0.05


class Subject(enum.StrEnum):
    CONSOLE = "the console"
    CLIP = "a clip"
    NOTHING = "nothing"
    FROZEN = "a frozen look"


NOW = {
    Subject.CONSOLE: "Levels are arriving from the console.",
    Subject.CLIP: f"{WARNING}This is recording a clip that plays, and not the console.",
    Subject.NOTHING: (
        f"{WARNING}Nothing is arriving: no console sends these universes, and no clip plays."
    ),
    Subject.FROZEN: (
        f"{WARNING}Nothing is arriving any more: no console sends, so this is a frozen look."
    ),
}


class Subjects:
    def __init__(self) -> None:
        self.current: Subject | None = None
        self.was_live = False
        """Whether a console or a clip ever was."""
        self._seconds: defaultdict[Subject, float] = defaultdict(float)
        self._at = 0.0

    def follow(self, record: Record) -> bool:
        """Whether that is news. To begin with, the console is taken for granted."""
        if before := self.current:
            self._seconds[before] += max(0, record.at - self._at)
        self._at = max(self._at, record.at)
        if record.is_silent:
            self.current = Subject.FROZEN if self.was_live else Subject.NOTHING
        else:
            self.current, self.was_live = Subject.CLIP if record.has_clip else Subject.CONSOLE, True
        return self.current is not (before or Subject.CONSOLE)

    def summary(self) -> str:
        """Empty if it is all of the console."""
        parts = {x: seconds for x, seconds in self._seconds.items() if seconds >= LEAST_TOLD_S}
        if parts.keys() <= {Subject.CONSOLE}:
            return ""
        listed = ", ".join(f"{duration(seconds)} of {x}" for x, seconds in parts.items())
        ending = "." if Subject.CONSOLE in parts else ", and no console."
        return f"{WARNING}It has {listed}{ending}"
