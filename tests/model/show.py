"""A show as plain data: a patch, its clip files, and cues on numbered beats."""

from typing import NamedTuple

# After a beat, `select` acts at 0.2 to 0.35 s and timeouts at 0.4 to 0.55 s: so they never race.
BEAT_S = 0.7
START_S = -0.05  # the bridge is this old at beat 0
NOON = 1_800_014_400  # in UTC


class Show(NamedTuple):
    patch: dict  # as in the file, less each output's driver and chip
    cues: list  # of beat and cue
    beats: int
    files: dict | None = None  # by name. A clip whose file is not here is missing.
    seed: int | None = None
    clock: float = NOON  # the time of day at beat 0, in seconds since the epoch


class File(NamedTuple):
    frames: list
    universes: tuple = ()  # of a recording. They share each frame evenly; the rest of each is 0.
    step_s: float = 0.25


class Sends(NamedTuple):
    """From now on, on every beat. A desk whose name begins with "art" speaks Art-Net."""

    desk: str
    levels: dict  # by universe
    priority: int = 100
    per_address: dict | None = None  # by universe. They go on until the desk gives new ones.


class Leaves(NamedTuple):
    desk: str
    universes: tuple
    terminates: bool = False


class Writes(NamedTuple):
    """DDP. All destination ids come from one address."""

    target: int
    offset: int
    levels: list
    repeats: bool = False  # until this id's next write


class Plays(NamedTuple):
    clip: str | None
    zone: str | None = None


class Picks(NamedTuple):
    colour: list
    zone: str | None = None


class Dims(NamedTuple):
    level: float
    zone: str | None = None


class Presses(NamedTuple):
    gpio: int


class StepsClock(NamedTuple):
    seconds: float


class Codes(NamedTuple):
    """Timecode at 25 fps from now on, running or standing. With None its sender falls silent."""

    seconds: float | None
    runs: bool = True


class Overrides(NamedTuple):
    pattern: str | None
    output: str | None = None


class Reloads(NamedTuple):
    patch: dict
