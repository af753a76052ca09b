"""`pixelbridge record`."""

import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from http.client import HTTPException, HTTPResponse
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from bridge.cli.client import Client, PatchOption, UrlOption
from bridge.cli.common import ForceOption, SecondsOption, fail, refuse_to_replace
from bridge.cli.take import Take
from bridge.files import previous_of
from bridge.fseq.timeline import Timeline
from bridge.fseq.writer import Recording
from bridge.protocol.levels import Record, unpack
from bridge.text import duration, plural, ranges

SILENT = "Nothing is arriving: no console sends these universes, and no clip plays."
SAVE_S = 0.4
QUIET_PROGRESS_S = 5
"""Between two lines of progress, where there is no terminal to redraw one."""


def record(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write, as in lobby.fseq.")],
    seconds: SecondsOption = None,
    step: Annotated[
        int, typer.Option(min=5, max=255, help="Milliseconds a frame. xLights has 20, 25 and 50.")
    ] = 20,
    force: ForceOption = False,
    patch: PatchOption = None,
    url: UrlOption = None,
) -> None:
    """Record the running bridge's merged levels as FSEQ. Ctrl-C ends it."""
    refuse_to_replace(file, force=force)
    stopped = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stopped.set())
    records = _records(Client(patch, url).request("/api/levels?silence=1"))
    first = next(records, None) or fail("the bridge hung up; see its log")
    take, recording = _begin(file, first, step)
    typer.echo(f"Recording universes {ranges(first.universes)} to {file}. Ctrl-C ends it.")
    wanted = math.inf if seconds is None else max(1, round(seconds * 1000 / step))
    silence = _SilenceWatch()
    try:
        problem = _copy(silence.watch(first, records), recording, step / 1000, wanted, stopped)
        recording.save()
        if silence.was_broken and not problem:
            take.keep()
    except OSError as error:
        problem = f"cannot write {file} ({error.strerror})"
    unchanged = f"; {file} is unchanged" if take.replaces else ""
    if not (silence.was_broken and recording.frames):
        take.discard()
        fail(f"{problem or 'nothing arrived'}, so nothing was recorded{unchanged}")
    typer.echo(f"\rWrote {take.path if problem else file}: {_progress(recording, step / 1000)}.")
    if problem:
        fail(problem + unchanged)
    if take.replaces:
        typer.echo(f"The old file is now {previous_of(file)}.")


class _SilenceWatch:
    def __init__(self) -> None:
        self.was_broken = False
        """Whether a console or a clip was ever live."""

    def watch(self, first: Record, rest: Iterator[Record]) -> Iterator[Record]:
        was_silent = False
        for each in chain([first], rest):
            if each.is_silent != was_silent:
                typer.echo(SILENT if each.is_silent else "Levels are arriving.", err=True)
            was_silent = each.is_silent
            self.was_broken |= not each.is_silent
            yield each


def _records(response: HTTPResponse) -> Iterator[Record]:
    with suppress(EOFError, OSError, HTTPException):
        while True:
            yield unpack(response.read)


def _begin(file: Path, first: Record, step_ms: int) -> tuple[Take, Recording]:
    take = None
    try:
        take = Take(file)
        return take, Recording(take.fd, first.universes, step_ms)
    except OSError as error:
        if take:
            take.discard()
        fail(f"cannot write {file}: {error.strerror}" + "; it is unchanged" * file.exists())


def _copy(
    records: Iterator[Record],
    recording: Recording,
    step_s: float,
    wanted: float,
    stopped: threading.Event,
) -> str | None:
    """Returns what went wrong, if anything did."""
    first = next(records)
    timeline, saved_at, told_at = Timeline(first.universes, step_s), time.monotonic(), -math.inf
    each: Record | None = first
    while each:
        lost = "the disk was too slow, so some frames were lost" if each.lost else None
        if new := set(each.universes).difference(first.universes):
            return (
                f"the patch has gained universes {ranges(new)}; record the rest into another file"
            )
        for frame in timeline.add(each.at, each.universes, each.levels):
            recording.add(frame)
            if recording.is_full:
                return "the file is as long as FSEQ allows; record the rest into another"
            if timeline.steps >= wanted or stopped.is_set():
                return lost
        if (now := time.monotonic()) >= saved_at + SAVE_S:
            saved_at = now
            recording.save()
            if sys.stderr.isatty() or now >= told_at + QUIET_PROGRESS_S:
                told_at, end = now, "\r" if sys.stderr.isatty() else "\n"
                typer.echo(_progress(recording, step_s) + end, nl=False, err=True)
        each = next(records, None)
    return "the bridge has stopped, and with it the recording"


def _progress(recording: Recording, step_s: float) -> str:
    length, frames = duration(recording.frames * step_s), plural(recording.frames, "frame")
    return f"{length}, {frames}, {recording.size / 1e6:.1f} MB"
