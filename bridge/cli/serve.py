"""Runs a bridge from its start to its last black frame."""

import asyncio
import ctypes
import gc
import importlib
import signal
import sys
from collections.abc import Callable, Coroutine
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import structlog

from bridge import __version__
from bridge.cli.common import fail
from bridge.patch.loader import parse_patch
from bridge.patch.model import WebSection
from bridge.patch.plan import Patch
from bridge.service.engine import Engine
from bridge.service.held_back import hold_back
from bridge.service.inputs import holding_the_ports
from bridge.service.monitor.monitor import Monitor
from bridge.service.network.multicast import raise_descriptor_limit
from bridge.service.network.sockets import PortError
from bridge.service.prepare import PreparedPatch, StartError
from bridge.service.process import setup_unit, systemd
from bridge.service.process.adviser import Adviser
from bridge.service.process.blackout import BlackoutFile
from bridge.service.process.memory import give_back_memory, share_one_heap
from bridge.service.process.picks import PicksFile
from bridge.service.process.reload import Reloader
from bridge.service.process.selftest import SelfTest
from bridge.service.process.vitals import ExitDeadline, watch_vitals
from bridge.service.wire_locks import WireLocks

if TYPE_CHECKING:
    from bridge.page.server import Page

SWITCH_INTERVAL_S = 0.0005  # Python's default would keep a free wire waiting for up to 5 ms
PR_SET_TIMERSLACK = 29
TIMER_SLACK_NS = 2000  # the kernel's default adds 50 us to each of a driver's short sleeps
EXIT_S, TIDYING_S = 4.5, 1.0
"""The longest that a whole exit may take, and the longest once the strips are dark."""
TRY_AGAIN_S, UNVISITED_TRIES = 5, 6
"""For a patch that is held back. With no page open for so many tries, the service starts anew."""

log = structlog.get_logger()
Companion = Callable[["Daemon"], Coroutine[Any, Any, None]]
"""What a command such as `demo` or `test` does beside the bridge. The bridge ends when it does."""


class Daemon:
    def __init__(
        self, patch: Patch, path: Path | None, exit_deadline: ExitDeadline, selftest: SelfTest
    ) -> None:
        """Raises StartError."""
        try:
            self.engine = Engine(PreparedPatch.prepare(patch))
        except StartError as error:
            self.engine = Engine(_held_back(patch, error))
        self._selftest = selftest
        self.monitor = Monitor(self.engine)
        self._adviser = Adviser(self.engine)
        self.reloader = Reloader(self.engine, path, self._adviser, self._apply_web)
        self._exit_deadline = exit_deadline
        self._picks: PicksFile | None = None
        self._tasks: list[asyncio.Task[Any]] = []
        self._page: Page | None = None

    @property
    def page_url(self) -> str | None:
        return self._page.url if self._page else None

    async def run(self, companion: Companion | None, stop: asyncio.Event, *, watch: bool) -> None:
        """Until `stop` is set, the companion ends, or the page wants the self-test."""
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(self.engine.faults.on_loop_error)
        # For a command that has no file to reload, a hang-up is a closed terminal.
        loop.add_signal_handler(signal.SIGHUP, stop.set if companion else self.reloader.wanted.set)
        if not companion:
            self._keep_blackouts(BlackoutFile(self.reloader.path))
            self._picks = PicksFile(self.reloader.path, self.engine.notices)
            self.engine.player.picks_at_start = self._picks.load()
        try:
            ends = [stop.wait(), self._selftest.wanted.wait(), self._play(companion, watch=watch)]
            await self._until_one_ends(ends)
        except Exception as error:
            self._exit_deadline.failure = error
            raise
        finally:
            await self._stop()
        log.info("stopped")

    async def _play(self, companion: Companion | None, *, watch: bool) -> None:
        await self._start()
        chores = {
            "reloading": self.reloader.serve,
            "the warnings": self._adviser.watch,
            "watchdog": systemd.feed_watchdog,
        }
        if self._picks:
            chores["keeping the picks"] = partial(
                self._picks.keep, lambda: self.engine.player.picks
            )
        if watch:
            chores["watching the patch"] = self.reloader.watch
        for name, chore in chores.items():
            self._tasks.append(asyncio.create_task(self.engine.faults.supervise(name, chore)))
        ends = [watch_vitals(self.engine), self._give_up_if_held_back()]
        await self._until_one_ends([*ends, companion(self)] if companion else ends)

    async def _give_up_if_held_back(self) -> None:
        """The fault may have passed, and systemd grants devices only at a start."""
        unvisited = 0
        while why := self.engine.prepared.held_back:
            if unvisited >= UNVISITED_TRIES:
                raise StartError(why)
            await asyncio.sleep(TRY_AGAIN_S)
            unvisited = 0 if self._page and self._page.is_in_use else unvisited + 1
            await self.reloader.try_again()
        await asyncio.Event().wait()

    async def _until_one_ends(self, jobs: list[Coroutine[Any, Any, Any]]) -> None:
        """Raises whatever the first job to end has raised. The others run on until `_stop`."""
        tasks = [asyncio.create_task(job) for job in jobs]
        self._tasks += tasks
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()

    async def _stop(self) -> None:
        self._exit_deadline.set(EXIT_S)
        is_for_the_selftest = self._selftest.wanted.is_set()
        systemd.notify("STATUS=Running the self-test" if is_for_the_selftest else "STOPPING=1")
        for task in self._tasks:
            task.cancel()
        await self.engine.stop()
        self._exit_deadline.set(TIDYING_S)
        if self._picks and self.engine.ticks:  # a start that failed has not taken them up
            await self._picks.save(self.engine.player.picks)
        await self._apply_web(None)
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _keep_blackouts(self, file: BlackoutFile) -> None:
        self.engine.show.blackouts = blackouts = file.load(self.engine.prepared.patch.by_name)
        self.engine.on_blackouts = file.save
        if blackouts:
            log.warning("still blacked out, as before the restart", outputs=len(blackouts))

    async def _start(self) -> None:
        patch = self.engine.prepared.patch
        try:
            await self.engine.start()
        except StartError as error:
            self.engine.prepared = _held_back(patch, error)
            await self.engine.start()
        await self._adviser.refresh(logs_all=True)
        await self._apply_web(patch.web)
        give_back_memory()
        # What exists by now is here to stay. Each collection that scanned it would take 20 ms.
        gc.freeze()
        log.info(
            "ready",
            version=__version__,
            outputs=len(patch.outputs),
            pixels=sum(output.pixels for output in patch.outputs),
            universes=len(patch.universes),
        )
        state = "Held back; see the page" if self.engine.prepared.held_back else "Running"
        systemd.notify("READY=1", f"STATUS={state}")

    async def _apply_web(self, section: WebSection | None) -> None:
        if section and not self._page:
            # aiohttp is slow to import, and the pixels should not wait for it.
            module = await asyncio.to_thread(importlib.import_module, "bridge.page.server")
            self._page = module.Page(self.monitor, self.reloader, self._selftest)
        if self._page:
            await self._page.apply(None if self.engine.is_stopping else section)


def _held_back(patch: Patch, error: StartError) -> PreparedPatch:
    """Only a bridge that can be mended from its page stays up. Any other raises the error."""
    if not (setup_unit.is_offered() and patch.web and patch.web.edit):
        raise error
    return hold_back(patch, str(error))


async def _rest_for(selftest: SelfTest, path: Path, stop: asyncio.Event) -> None:
    jobs = selftest.run(path), stop.wait()
    tasks = [asyncio.create_task(job) for job in jobs]
    watchdog = asyncio.create_task(systemd.feed_watchdog())
    await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    for task in (*tasks, watchdog):
        task.cancel()
    await asyncio.wait(tasks)


def claim_ports_and_wires(patch: Patch, refusal: str) -> ExitStack:
    """Keep other bridges off the strips. If one is running, end the command with `refusal`."""
    with ExitStack() as claims:
        try:
            claims.enter_context(holding_the_ports(patch))
            claims.enter_context(closing(WireLocks())).take(patch)
        except (PortError, StartError):
            fail(refusal)
        return claims.pop_all()


def tune_interpreter() -> None:
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    ctypes.CDLL(None).prctl(PR_SET_TIMERSLACK, ctypes.c_ulong(TIMER_SLACK_NS))


def serve(
    patch: Patch,
    path: Path | None = None,
    *,
    watch: bool = False,
    companion: Companion | None = None,
) -> None:
    """Run until a signal comes or the companion returns. Raises StartError."""

    async def main(patch: Patch, exit_deadline: ExitDeadline) -> None:
        stop, selftest, wants_reload = asyncio.Event(), SelfTest(), False
        while not stop.is_set():
            daemon = Daemon(patch, path, exit_deadline, selftest)
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, stop.set)
            if wants_reload:
                daemon.reloader.wanted.set()
            await daemon.run(companion, stop, watch=watch)
            if stop.is_set() or not (path and selftest.wanted.is_set()):
                return
            exit_deadline.cancel()
            await _rest_for(selftest, path, stop)
            patch = parse_patch(daemon.engine.prepared.patch.source, patch.file)
            wants_reload = daemon.reloader.wanted.is_set()

    tune_interpreter()
    share_one_heap()
    raise_descriptor_limit()
    with ExitDeadline() as exit_deadline:
        asyncio.run(main(patch, exit_deadline))
