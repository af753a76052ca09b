"""SMPTE timecode: its labels, and how many seconds each stands for at each rate."""

import enum
import re
from typing import NamedTuple


class Rate(enum.Enum):
    """In the order of their numbers in ArtTimeCode."""

    FILM = 24
    EBU = 25
    DROP_FRAME = 30000 / 1001
    SMPTE = 30

    @property
    def frame_s(self) -> float:
        seconds: float = 1 / self.value
        return seconds


class Timecode(NamedTuple):
    hours: int
    minutes: int
    seconds: int
    frames: int

    @classmethod
    def parse(cls, value: object) -> "Timecode":
        found = re.fullmatch(r"([0-9]{1,2}):([0-9]{2}):([0-9]{2})(?:[:;.]([0-9]{2}))?", str(value))
        if found and (label := cls(*map(int, found.groups("0")))).exists_at(Rate.SMPTE):
            return label
        raise ValueError(f"{value!r} is not a timecode; write it as 01:00:00:00")

    def exists_at(self, rate: Rate) -> bool:
        return self.hours < 24 and max(self.minutes, self.seconds) < 60 and self.frames < rate.value

    def in_seconds(self, rate: Rate) -> float:
        minutes = 60 * self.hours + self.minutes
        frames: int = (60 * minutes + self.seconds) * round(rate.value) + self.frames
        if rate is Rate.DROP_FRAME:  # two labels are left out in every minute but each tenth
            frames -= 2 * (minutes - minutes // 10)
        return frames * rate.frame_s

    def __str__(self) -> str:
        return ":".join(f"{part:02}" for part in self)
