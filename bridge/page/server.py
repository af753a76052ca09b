"""Keeps the page up where the patch wants it. Nothing that goes wrong here stops the show."""

import asyncio
import logging
import os
import socket
from functools import partial

import structlog
from aiohttp import web

from bridge.page.guard import Guard
from bridge.page.routes import Routes
from bridge.patch.model import WebSection
from bridge.service.monitor.monitor import Monitor
from bridge.service.process.reload import Reloader
from bridge.service.process.selftest import SelfTest

RETRY_S = 2.0
MOST_CONNECTIONS = 128  # idle connections must not use up the descriptors that outputs need

log = structlog.get_logger()


class Page:
    def __init__(self, monitor: Monitor, reloader: Reloader, selftest: SelfTest) -> None:
        self._monitor, self._reloader, self._selftest = monitor, reloader, selftest
        self._section: WebSection | None = None
        self._routes: Routes | None = None
        """The routes outlast a move to another port, so they can tell how a recording ended."""
        self._task: asyncio.Task[None] | None = None
        self._listener: socket.socket | None = None
        """The socket that `apply` has opened, until `_serve` takes it."""
        self.url: str | None = None

    @property
    def is_in_use(self) -> bool:
        return bool(self._routes and self._routes.under_way)

    async def apply(self, section: WebSection | None) -> None:
        before, self._section = self._section, section
        if section and self._routes:
            self._routes.guard = Guard(section)
        if section and before and (section.bind, section.port) == (before.bind, before.port):
            return
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        self._task = self.url = None
        if section:
            self._routes = self._routes or Routes(
                self._monitor, Guard(section), self._reloader, self._selftest
            )
            self._listener = self._listen(section, quiet=False)
            serve = partial(self._serve, section, self._routes)
            self._task = asyncio.create_task(self._monitor.engine.faults.supervise("page", serve))

    def _listen(self, section: WebSection, *, quiet: bool) -> socket.socket | None:
        try:
            listener = socket.create_server((section.bind, section.port))
        except OSError as error:
            if not quiet:
                log.warning(
                    "the page cannot start yet; the show goes on without it",
                    address=section.bind,
                    port=section.port,
                    problem=os.strerror(error.errno or 0),
                    fix="change `port` or `bind` under `web`",
                )
            return None
        host = socket.gethostname() + ".local" if section.bind == "0.0.0.0" else section.bind
        self.url = f"http://{host}:{section.port}/"
        log.info("live page", url=self.url, controls=Guard(section).controls)
        return listener

    async def _serve(self, section: WebSection, routes: Routes) -> None:
        listener, self._listener = self._listener, None
        while listener is None:
            await asyncio.sleep(RETRY_S)
            listener = self._listen(section, quiet=True)
        runner = web.AppRunner(
            routes.application(),
            access_log=None,
            logger=_ErrorLog("web"),
            shutdown_timeout=0.1,
            keepalive_timeout=30,
        )
        try:
            await runner.setup()
            await web.SockSite(runner, listener).start()
            while True:
                await asyncio.sleep(0.25)
                connections = runner.server.connections if runner.server else []
                for oldest in connections[:-MOST_CONNECTIONS]:
                    oldest.force_close()
        finally:
            routes.worker.close()
            await runner.cleanup()
            listener.close()


class _ErrorLog(logging.Logger):
    """aiohttp logs a traceback for every bad request. One line for each kind is enough."""

    def __init__(self, name: str) -> None:
        super().__init__(name, logging.ERROR)
        self._seen: set[type[BaseException] | None] = set()

    def handle(self, record: logging.LogRecord) -> None:
        kind, _, _ = record.exc_info or (None, None, None)
        if kind not in self._seen:
            self._seen.add(kind)
            # Only the kind: the error itself may quote the request, and so the token.
            log.warning("a web request failed", problem=kind.__name__ if kind else "unknown")
