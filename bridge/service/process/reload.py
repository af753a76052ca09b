"""Puts a changed patch on while the show runs. A bad one leaves the old one playing."""

import asyncio
import os
import time
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import structlog

from bridge.patch.loader import load_patch, parse_patch
from bridge.patch.model import TOKEN_VARIABLE, WebSection
from bridge.patch.problems import PatchError
from bridge.patch.secrets import hide
from bridge.service.engine import Engine
from bridge.service.held_back import hold_back
from bridge.service.prepare import PreparedPatch, StartError, refuse_absent_devices
from bridge.service.process import systemd
from bridge.service.process.adviser import Adviser
from bridge.service.process.memory import give_back_memory
from bridge.service.stall import STALLED, watched

NO_FILE = "there is no patch file to reload"
SAVE_SETTLES_MS = 300
"""A saved file must rest this long, since half a patch may still be valid YAML."""

T = TypeVar("T")

log = structlog.get_logger()


class Reloader:
    def __init__(
        self,
        engine: Engine,
        path: Path | None,
        adviser: Adviser,
        apply_web: Callable[[WebSection | None], Awaitable[None]],
    ) -> None:
        self.path = path
        """The patch file. The built-in patch has none."""
        self.wanted = asyncio.Event()
        """Set this to ask for a reload."""
        self._engine = engine
        self._adviser = adviser
        self._apply_web = apply_web
        self._stamp = _stamp(path) if path else None
        self._turn = asyncio.Lock()

    async def serve(self) -> None:
        while await self.wanted.wait():
            self.wanted.clear()
            with systemd.answering() as answer:
                if self.path is None:
                    log.warning(NO_FILE)
                    answer(NO_FILE)
                    continue
                systemd.notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
                async with self._turn:
                    systemd.notify("READY=1", f"STATUS={await self._reload(self.path)}")
                answer(self._engine.reload_error or systemd.ACCEPTED)

    async def put_on_edit(self, data: bytes, save: Callable[[], None]) -> None:
        """Put on an edited patch, and `save` it once it runs. Any failure restores the old one."""
        engine, file = self._engine, str(self.path)
        async with self._turn:
            before = engine.prepared
            old_ports = list(engine.sender.ports.values())
            prepared = await _prepare(data, file)
            await watched(lambda: refuse_absent_devices(prepared.patch, before.patch))
            engine.put_on(prepared)
            try:
                await engine.try_outputs(but=old_ports)  # a dead device would fail the next start
                await self._wait_for(save)  # a stalled save may yet succeed, so never give up
            except Exception:
                if not engine.is_stopping:
                    engine.put_on(await _prepare_again(before))
                raise
            self._stamp = await self._wait_for(partial(_stamp, Path(file)))
            await self._finish()
            systemd.notify("STATUS=Running")

    async def try_again(self) -> None:
        """Put on the patch that is held back, if this machine can run it by now."""
        engine = self._engine
        async with self._turn:
            before = engine.prepared
            if not before.held_back:
                return
            try:
                engine.put_on(await _prepare(before.patch.source, before.patch.file))
                await engine.try_outputs()
            except (PatchError, StartError):
                if engine.prepared is not before and not engine.is_stopping:
                    engine.put_on(await _prepare_again(before))
                return
            await self._finish()
            systemd.notify("STATUS=Running")

    async def reread_clips(self) -> None:
        """Call this when a clip's file has been replaced. The patch file itself is not read."""
        async with self._turn:
            try:
                self._engine.put_on(await _prepare_again(self._engine.prepared))
            except (PatchError, StartError) as error:
                log.warning("the new file plays from its clip's next start", problem=str(error))
            await self._adviser.refresh(logs_all=False)
            give_back_memory()

    async def watch(self) -> None:
        from watchfiles import awatch

        if self.path is None:
            return
        # Editors save by renaming, so it is the folder that is watched.
        names = {self.path.absolute(), self.path.resolve()}
        try:
            async for _ in awatch(
                *{name.parent for name in names},
                watch_filter=lambda _, changed: Path(changed) in names,
                recursive=False,
                step=SAVE_SETTLES_MS,
                debounce=10_000,
                # Look now and then anyway: a save during the start brings no event.
                rust_timeout=1000,
                yield_on_timeout=True,
            ):
                stamp = await self._wait_for(partial(_stamp, self.path))
                if stamp != self._stamp:
                    self._stamp = stamp
                    self.wanted.set()
        except (OSError, RuntimeError) as error:
            log.warning("cannot watch the patch; reload it with SIGHUP", problem=str(error))

    async def _reload(self, path: Path) -> str:
        engine = self._engine
        try:
            engine.put_on(await watched(lambda: PreparedPatch.prepare(load_patch(path))))
        except Exception as error:  # even a fault of ours must not end all reloading
            is_worded = isinstance(error, PatchError | StartError)
            web = engine.prepared.patch.web
            tokens = web.token if web else None, os.environ.get(TOKEN_VARIABLE)
            engine.reload_error = hide(str(error) if is_worded else f"unexpected {error!r}", tokens)
            for line in engine.reload_error.splitlines():
                log.error("reload refused; the old patch plays on", problem=line)
            return "Reload refused; the old patch plays on"
        await self._finish()
        return "Running"

    async def _wait_for(self, job: Callable[[], T]) -> T:
        """Run a job to its end, however long the card takes. A stall is reported while it lasts."""
        engine, error_before = self._engine, self._engine.reload_error

        def report() -> None:
            engine.reload_error = STALLED
            log.error("reloads have to wait", problem=STALLED)

        try:
            return await watched(job, report)
        finally:
            if engine.reload_error == STALLED:
                engine.reload_error = error_before

    async def _finish(self) -> None:
        engine, prepared = self._engine, self._engine.prepared
        await self._adviser.refresh(logs_all=True)
        give_back_memory()
        engine.reloads += 1
        engine.reload_error = None
        await self._apply_web(prepared.patch.web)
        log.info("patch reloaded", outputs=len(prepared.patch.outputs))


async def _prepare(source: bytes, file: str, held_back: str | None = None) -> PreparedPatch:
    prepare = partial(hold_back, why=held_back) if held_back else PreparedPatch.prepare
    return await watched(lambda: prepare(parse_patch(source, file)))


async def _prepare_again(prepared: PreparedPatch) -> PreparedPatch:
    return await _prepare(prepared.patch.source, prepared.patch.file, prepared.held_back)


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        facts = path.stat()
    except OSError:
        return None
    return facts.st_ino, facts.st_size, facts.st_ctime_ns
