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
from bridge.cli.subject import NOW, Subject, Subjects
from bridge.cli.take import Take
from bridge.files import lock_name, previous_of
from bridge.fseq.timeline import Timeline
from bridge.fseq.writer import Recording
from bridge.locks import Lock
from bridge.receive.protocol.levels import Record, unpack
from bridge.text import duration, plural, ranges

CLEAR_LINE = "\r\x1b[K"
"""Typer leaves the escape out where there is no terminal."""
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
    stopped = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stopped.set())
    wanted = math.inf if seconds is None else max(1, round(seconds * 1000 / step))
    with _lock(file):
        refuse_to_replace(file, force=force)
        records = _records(Client(patch, url).request("/api/levels?silence=1&clips=1"))
        first = next(records, None) or fail("the bridge hung up; see its log")
        recorder = _Recorder(file, first, step)
        typer.echo(f"Recording universes {ranges(first.universes)} to {file}. Ctrl-C ends it.")
        recorder.run(chain([first], records), wanted, stopped)


def _lock(file: Path) -> Lock:
    try:
        return lock_name(file)
    except OSError as error:
        fail(f"cannot write {file}: {error.strerror}")


def _records(response: HTTPResponse) -> Iterator[Record]:
    with suppress(EOFError, OSError, HTTPException):
        while True:
            yield unpack(response.read)


class _Recorder:
    def __init__(self, file: Path, first: Record, step_ms: int) -> None:
        self._universes, self._step_s = first.universes, step_ms / 1000
        self._subjects = Subjects()
        self._told_at = -math.inf
        take = None
        try:
            self._take = take = Take(file)
            self._recording = Recording(take.fd, first.universes, step_ms)
        except OSError as error:
            if take:
                take.discard()
            comfort = "; it is unchanged" if file.exists() else ""
            fail(f"cannot write {file}: {error.strerror}{comfort}")

    def run(self, records: Iterator[Record], wanted: float, stopped: threading.Event) -> None:
        take, subjects = self._take, self._subjects
        try:
            problem = self._copy(records, wanted, stopped)
            self._save()
            if subjects.was_live and not problem:
                take.keep()
        except OSError as error:
            problem = f"cannot write {take.file} ({error.strerror})"
        unchanged = f"; {take.file} is unchanged" if take.replaces else ""
        if not (subjects.was_live and self._recording.frames):
            take.discard()
            fail(f"{problem or 'nothing arrived'}, so nothing was recorded{unchanged}")
        typer.echo(
            f"{CLEAR_LINE}Wrote {take.path}: {self._progress()}. {subjects.summary()}".rstrip()
        )
        if problem:
            fail(problem + unchanged)
        if take.replaces:
            typer.echo(f"The old file is now {previous_of(take.file)}.")

    def _copy(
        self, records: Iterator[Record], wanted: float, stopped: threading.Event
    ) -> str | None:
        """Returns what went wrong, if anything did."""
        timeline, saved_at = Timeline(self._universes, self._step_s), time.monotonic()
        for each in records:
            if self._subjects.follow(each):
                self._tell_the_subject()
            lost = "the disk was too slow, so some frames were lost" if each.lost else None
            if new := ranges(set(each.universes).difference(self._universes)):
                return f"the patch has gained universes {new}; record the rest into another file"
            for frame in timeline.add(each.at, each.universes, each.levels):
                self._recording.add(frame)
                if self._recording.is_full:
                    return "the file is as long as FSEQ allows; record the rest into another"
                if timeline.steps >= wanted or stopped.is_set():
                    return lost
            if (now := time.monotonic()) >= saved_at + SAVE_S:
                saved_at = now
                self._save()
                self._tell_the_progress(now)
        return "the bridge has stopped, and with it the recording"

    def _save(self) -> None:
        self._recording.save()
        if self._subjects.was_live and self._recording.frames:
            self._take.publish()

    def _tell_the_subject(self) -> None:
        typer.echo(NOW[self._subjects.current or Subject.NOTHING], err=True)

    def _tell_the_progress(self, now: float) -> None:
        """Where lines are not redrawn, each says all, since the page shows only the last."""
        subject = self._subjects.current or Subject.NOTHING
        if sys.stderr.isatty():
            typer.echo(f"{CLEAR_LINE}{self._progress()}, now of {subject}\r", nl=False, err=True)
        elif now >= self._told_at + QUIET_PROGRESS_S:
            self._told_at = now
            typer.echo(f"{self._progress()}. {NOW[subject]}", err=True)

    def _progress(self) -> str:
        frames, megabytes = self._recording.frames, self._recording.size / 1e6
        return f"{duration(frames * self._step_s)}, {plural(frames, 'frame')}, {megabytes:.1f} MB"
