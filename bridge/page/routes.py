"""The HTTP routes."""

import asyncio
import json
import time
from collections.abc import Awaitable, Callable
from functools import partial
from importlib.resources import files
from typing import TypeVar

from aiohttp import web

from bridge.page.controls import Controls, known_output
from bridge.page.downloads import download_export, stream_levels
from bridge.page.editor import Editor
from bridge.page.files.backups import Backups
from bridge.page.files.routes import Files
from bridge.page.guard import Guard
from bridge.page.machine import Machine
from bridge.page.stream import Viewers
from bridge.page.worker import Worker, WorkerError
from bridge.patch.calendar.week import week
from bridge.service.engine import STOPPING
from bridge.service.monitor.explain import explain
from bridge.service.monitor.monitor import Monitor
from bridge.service.monitor.snapshot import Snapshot, snapshot
from bridge.service.process.reload import Reloader
from bridge.service.process.selftest import SelfTest
from bridge.service.stall import StallError

TYPES = {"html": "text/html", "css": "text/css", "svg": "image/svg+xml", "js": "text/javascript"}
FILE_ROUTE = r"/api/files/{name:[\s\S]*}"
"""This matches any name, so that a bad name gets an explanation and not a bare 404."""
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
OwnerT = TypeVar("OwnerT")


class Routes:
    def __init__(
        self, monitor: Monitor, guard: Guard, reloader: Reloader, selftest: SelfTest
    ) -> None:
        self.guard = guard
        self.under_way = 0
        """How many requests are being answered. An open page's stream is one."""
        self.worker = Worker()
        self._monitor, self._engine = monitor, monitor.engine
        self._viewers = Viewers(monitor)
        path = reloader.path  # with no patch file there is nothing to edit
        self._editor = Editor(self._engine, path, reloader, self.worker) if path else None
        self._sequences = Files(self._engine, path, reloader.reread_clips) if path else None
        self._machine = self._backups = None
        if path and self._editor:
            self._machine = Machine(self._engine, path, self._editor, self.worker, selftest)
            self._backups = Backups(self._engine, path, reloader, self._editor, self._machine)
        static = files("bridge.page").joinpath("static").iterdir()
        self._static_files = {
            "/" if each.name == "index.html" else f"/static/{each.name}": (each.read_bytes(), kind)
            for each in static
            if (kind := TYPES.get(each.name.rpartition(".")[2]))
        }

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guarded], client_max_size=4096)
        controls = Controls(self._engine, self._viewers.refresh)
        editing = partial(self._editing, self._editor)
        with_files = partial(self._editing, self._sequences)
        follow_link = with_files(Files.follow_link, needs_token=False)
        with_backups = partial(self._editing, self._backups)
        with_machine = partial(self._editing, self._machine)
        follow_backup_link = with_backups(Backups.follow_link, needs_token=False)
        app.add_routes(web.get(url, self._static) for url in self._static_files)
        app.add_routes(
            [
                web.get("/healthz", self._health),
                web.get("/metrics", self._metrics),
                web.get("/api/status", self._status),
                web.get("/api/patch", self._patch),
                web.get("/api/week", self._week),
                web.get("/api/access", self._access),
                web.get("/api/stream", self._viewers.serve),
                web.get("/api/pixel", self._pixel),
                web.get("/api/levels", partial(stream_levels, self._engine), allow_head=False),
                web.get("/api/export/{kind}", partial(download_export, self._engine, self.worker)),
                web.post("/api/override", self._locked(controls.override)),
                web.post("/api/play", self._locked(controls.play)),
                web.post("/api/brightness", self._locked(controls.brightness)),
                web.post("/api/find", self._locked(controls.find)),
                web.get("/api/patch/text", editing(Editor.read)),
                web.put("/api/patch/text", editing(Editor.write)),
                web.post("/api/patch/check", editing(Editor.check)),
                web.get("/api/patch/choices", editing(Editor.choices)),
                web.post("/api/patch/back", editing(Editor.go_back)),
                web.post("/api/patch/clip", editing(Editor.add_clip)),
                web.get("/api/files", with_files(Files.listing)),
                web.get(FILE_ROUTE, with_files(Files.get), allow_head=False),
                web.put(FILE_ROUTE, self._uploading(with_files(Files.put))),
                web.delete(FILE_ROUTE, with_files(Files.delete)),
                web.post("/api/links", with_files(Files.make_link)),
                web.get("/api/links/{key}", follow_link, allow_head=False),
                web.get("/api/backup", with_backups(Backups.get), allow_head=False),
                web.put("/api/backup", self._uploading(with_backups(Backups.put))),
                web.post("/api/backup/link", with_backups(Backups.make_link)),
                web.get("/api/backup/link/{key}", follow_backup_link, allow_head=False),
                web.post("/api/record", with_files(Files.record)),
                web.post("/api/doctor", with_machine(Machine.doctor)),
                web.post("/api/selftest", with_machine(Machine.selftest)),
                web.post("/api/setup", with_machine(Machine.set_up)),
            ]
        )
        return app

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if reason := self.guard.refuse_visit(request.headers, is_page=request.path == "/"):
                raise web.HTTPForbidden(text=reason)
            if self._engine.is_stopping:
                raise web.HTTPServiceUnavailable(text=STOPPING)
            self.under_way += 1
            try:
                response = await handler(request)
            except (WorkerError, StallError) as error:
                raise web.HTTPServiceUnavailable(text=str(error)) from None
            finally:
                self.under_way -= 1
        except web.HTTPError as error:
            error.text = json.dumps({"error": error.text})
            error.content_type = "application/json"
            raise
        if not response.prepared:
            response.headers.update(HEADERS)
        return response

    async def _static(self, request: web.Request) -> web.Response:
        body, kind = self._static_files[request.path]
        return web.Response(body=body, content_type=kind, charset="utf-8")

    async def _health(self, request: web.Request) -> web.Response:
        failed = self._engine.sender.failed_outputs(time.monotonic())
        # Restarting the bridge would darken the outputs that work, so one failure is not a 503.
        return web.json_response(
            {"status": "degraded" if failed else "ok", "failed_outputs": failed},
            status=503 if len(failed) == len(self._engine.prepared.patch.outputs) else 200,
        )

    async def _metrics(self, request: web.Request) -> web.Response:
        text = await asyncio.to_thread(_exposition, snapshot(self._monitor))
        return web.Response(body=text, headers={"Content-Type": "text/plain; version=0.0.4"})

    async def _status(self, request: web.Request) -> web.Response:
        return web.json_response(snapshot(self._monitor))

    async def _patch(self, request: web.Request) -> web.Response:
        return web.json_response(text=(await self._viewers.feed()).patch_text)

    async def _week(self, request: web.Request) -> web.Response:
        patch = self._engine.prepared.patch
        if not patch.timetable:
            raise web.HTTPNotFound(text="the patch has no `schedule`")
        days = await asyncio.to_thread(week, patch.timetable, patch.playback.idle, time.time())
        return web.json_response(days)

    async def _access(self, request: web.Request) -> web.Response:
        granted = self.guard.accepts(request.headers.get("Authorization", ""))
        edit = bool(self._editor and self.guard.allows_edits)
        return web.json_response(
            {"controls": self.guard.controls, "granted": granted, "edit": edit}
        )

    async def _pixel(self, request: web.Request) -> web.Response:
        name = known_output(self._engine, request.query.get("output"))
        number = request.query.get("pixel", "")
        pixels = self._engine.prepared.patch.by_name[name].pixels
        if not (number.isdecimal() and len(number) < 9 and 1 <= int(number) <= pixels):
            raise web.HTTPBadRequest(text=f"`pixel` must be from 1 to {pixels}")
        return web.json_response(explain(self._engine, name, int(number), time.monotonic()))

    def _uploading(self, handler: Handler) -> Handler:
        if not (machine := self._machine):
            return handler

        async def count(request: web.Request) -> web.StreamResponse:
            machine.uploads += 1
            try:
                return await handler(request)
            finally:
                machine.uploads -= 1

        return count

    def _locked(self, handler: Handler) -> Handler:
        async def unlock(request: web.Request) -> web.StreamResponse:
            if self.guard.controls == "off":
                raise web.HTTPForbidden(text="read-only: set `token` under `web` in the patch")
            if not self.guard.accepts(request.headers.get("Authorization", "")):
                raise web.HTTPUnauthorized(text="the token is missing or wrong")
            return await handler(request)

        return unlock

    def _editing(
        self,
        owner: OwnerT | None,
        method: Callable[[OwnerT, web.Request], Awaitable[web.StreamResponse]],
        *,
        needs_token: bool = True,
    ) -> Handler:
        async def edit(request: web.Request) -> web.StreamResponse:
            if not owner:
                raise web.HTTPForbidden(text="this bridge was started without a patch file")
            if not self.guard.allows_edits:
                raise web.HTTPForbidden(text="editing is off: set `edit` and `token` under `web`")
            handler = partial(method, owner)
            return await (self._locked(handler) if needs_token else handler)(request)

        return edit


def _exposition(status: Snapshot) -> bytes:
    from bridge.page.metrics import exposition  # few bridges are scraped, and the import is slow

    return exposition(status)
