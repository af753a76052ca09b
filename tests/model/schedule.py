"""The row that fits, by docs/schedule.md. Only clock times in UTC: tests/year has the rest."""

from math import inf

DARK = "(dark)"  # in place of a clip's name
DAY_S = 86400


def seconds_of(words):
    hours, minutes, seconds = map(int, words.split(":"))
    return 3600 * hours + 60 * minutes + seconds


def words_of(seconds):
    return f"{seconds % DAY_S // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


class Schedule:
    def __init__(self, clock, late):
        self.clock, self.late = clock, late  # the time of day at the show's 0 s
        self.rows, self.idle, self.brightness, self.by_clock = [], None, 1, False
        self.window, self.is_new = None, False  # the row that fits and its day; whether it's news
        self.name, self.looks_at = None, inf  # the idle clip, and when that may next change

    def reload(self, patch, now):
        self.look(now)
        playback, was_new = patch.get("playback", {}), self.is_new
        self.idle, self.by_clock = playback.get("idle"), playback.get("by_clock")
        self.rows = [
            (
                seconds_of(row.get("from", "00:00:00")),
                seconds_of(row.get("to", "24:00:00")),
                row.get("play", DARK),
                row.get("brightness", 1),
            )
            for row in playback.get("schedule", ())
        ]
        self.look(now)
        self.is_new = was_new

    @property
    def began_at(self):
        """With `by_clock`, the time of day from which the idle clip counts."""
        if not self.by_clock:
            return None
        return self.window[1] * DAY_S + self.rows[self.window[0]][0] if self.window else 0

    def step(self, seconds, now):
        self.clock += seconds
        self.looks_at = now + self.late("row", now)

    def look(self, now):
        time = (self.clock + now + 1e-6) % DAY_S
        fitting = (
            (number, (self.clock + now + 1e-6 - start) // DAY_S)
            for number, (start, end, *_) in enumerate(self.rows)
            if _fits(start, end, time)
        )
        before, self.window = self.window, next(fitting, None)
        self.is_new |= self.window != before
        of_the_row = self.window and self.rows[self.window[0]][2]
        self.name, self.is_by_a_row = of_the_row or self.idle, bool(of_the_row)
        self.brightness = self.rows[self.window[0]][3] if self.window else 1
        edges = [edge for start, end, *_ in self.rows for edge in (start, end)]
        due = round(now + min(((edge - time) % DAY_S for edge in edges), default=inf), 4)
        self.looks_at = due + self.late("row", due)


def _fits(start, end, time):
    return start <= time < end if start < end else time >= start or time < end
