"""The routes about the Pi itself: what `doctor` finds, the self-test, and the set-up."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import structlog
from aiohttp import web

from bridge.page import jobs
from bridge.page.editor import Editor, encoded, read_body
from bridge.page.worker import Worker
from bridge.service.engine import Engine
from bridge.service.process import setup_unit
from bridge.service.process.selftest import SelfTest

log = structlog.get_logger()


class Machine:
    def __init__(
        self, engine: Engine, path: Path, editor: Editor, worker: Worker, selftest: SelfTest
    ) -> None:
        self._engine, self._path, self._editor = engine, path, editor
        self._worker, self._selftest = worker, selftest
        self._is_restarting = False
        self.uploads = 0
        """How many are under way."""

    async def doctor(self, request: web.Request) -> web.Response:
        """With a `text`, for that patch and not for the running one."""
        match await read_body(request):
            case {"text": str(text)}:
                data = encoded(text)
            case dict(rest) if not rest:
                data = self._engine.prepared.patch.source
            case _:
                raise web.HTTPBadRequest(text='send {} or {"text": TEXT}')
        facts = {"can_set_up": setup_unit.is_offered(), "selftest": self._selftest.result}
        return web.json_response(await self.examine(data) | facts)

    async def examine(self, data: bytes) -> dict[str, Any]:
        running, has_the_ports = (
            self._engine.prepared.patch.source,
            bool(self._engine.inputs.listeners),
        )
        return await self._worker.call(jobs.doctor, data, str(self._path), running, has_the_ports)

    async def selftest(self, request: web.Request) -> web.Response:
        self._refuse_while_restarting()
        await self._editor.running_file()
        if self._engine.tapes or self.uploads:
            raise web.HTTPConflict(text="a recording or an upload is running; let that end first")
        log.info("self-test asked for", by=request.remote)
        response = web.json_response({}, status=202)
        await response.prepare(request)
        await response.write_eof()  # the page goes down with the rest
        self._selftest.wanted.set()
        return response

    async def set_up(self, request: web.Request) -> web.Response:
        match await read_body(request):
            case {"text": str(text), "revision": str(revision)}:
                data = encoded(text)
            case dict(rest) if not rest:
                data, revision = await self._editor.file()
            case _:
                raise web.HTTPBadRequest(text='send {} or {"text": TEXT, "revision": REVISION}')
        async with self.setting_up(data, revision, request):
            file = await self._editor.describe()
        return web.json_response(file, status=202)

    @asynccontextmanager
    async def setting_up(self, data: bytes, revision: str, by: web.Request) -> AsyncIterator[None]:
        """Save a patch and set the Pi up for it. The Pi restarts when the block ends."""
        self._refuse_while_restarting()
        if not setup_unit.is_offered():
            raise web.HTTPForbidden(text=setup_unit.NOT_OFFERED)
        self._is_restarting = True
        try:
            async with self._editor.saving(data, revision), setup_unit.set_up():
                log.info("set up from the page; the Pi restarts", by=by.remote)
                yield
        except BaseException as error:
            self._is_restarting = False
            if isinstance(error, setup_unit.SetupRefusedError):
                raise web.HTTPUnprocessableEntity(text=f"the Pi was not set up: {error}") from None
            raise

    def _refuse_while_restarting(self) -> None:
        if self._is_restarting:
            raise web.HTTPConflict(text="the Pi is being set up; wait for it to restart")
