"""The HTTP routes."""

import asyncio
import json
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib.resources import files

import structlog
from aiohttp import WSMsgType, web

from bridge.monitor.explain import explain
from bridge.monitor.monitor import Monitor
from bridge.monitor.status import status
from bridge.render.patterns import Pattern
from bridge.web.feed import Feed, layout
from bridge.web.guard import Guard

MOST_STREAMS = 16
SEND_TIMEOUT_S = 10
STATIC = {
    "/": ("index.html", "text/html"),
    "/static/style.css": ("style.css", "text/css"),
    "/static/icon.svg": ("icon.svg", "image/svg+xml"),
    **{
        f"/static/{name}.js": (f"{name}.js", "text/javascript")
        for name in ("app", "api", "dom", "inspector", "network", "outputs", "pixels")
    },
}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

log = structlog.get_logger()
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Routes:
    def __init__(self, monitor: Monitor, guard: Guard) -> None:
        self.guard = guard
        self._monitor, self._engine = monitor, monitor.engine
        self._feed = Feed(monitor)
        self._streams = 0
        folder = files("bridge.web").joinpath("static")
        self._files = {url: folder.joinpath(name).read_bytes() for url, (name, _) in STATIC.items()}

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guarded], client_max_size=4096)
        app.add_routes(web.get(url, self._static) for url in STATIC)
        app.add_routes(
            [
                web.get("/healthz", self._health),
                web.get("/metrics", self._metrics),
                web.get("/api/status", self._status),
                web.get("/api/patch", self._patch),
                web.get("/api/access", self._access),
                web.get("/api/stream", self._stream),
                web.get("/api/pixel", self._pixel),
                web.post("/api/override", self._override),
            ]
        )
        return app

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if reason := self.guard.refuse_visit(request.headers, is_page=request.path == "/"):
                raise web.HTTPForbidden(text=reason)
            response = await handler(request)
        except web.HTTPError as error:
            error.text = json.dumps({"error": error.text})
            error.content_type = "application/json"
            raise
        if not response.prepared:
            response.headers.update(HEADERS)
        return response

    async def _static(self, request: web.Request) -> web.Response:
        kind = STATIC[request.path][1]
        return web.Response(body=self._files[request.path], content_type=kind, charset="utf-8")

    async def _health(self, request: web.Request) -> web.Response:
        now, ports = time.monotonic(), self._engine.outputs.ports
        failed = [name for name, port in ports.items() if port.health.problem(now)]
        # Restarting the bridge would darken the outputs that work, so one failure is not a 503.
        return web.json_response(
            {"status": "degraded" if failed else "ok", "failed_outputs": failed},
            status=503 if len(failed) == len(ports) else 200,
        )

    async def _metrics(self, request: web.Request) -> web.Response:
        text = await asyncio.to_thread(_exposition, status(self._monitor, time.monotonic()))
        return web.Response(body=text, headers={"Content-Type": "text/plain; version=0.0.4"})

    async def _status(self, request: web.Request) -> web.Response:
        return web.json_response(status(self._monitor, time.monotonic()))

    async def _patch(self, request: web.Request) -> web.Response:
        return web.json_response(layout(self._engine.prepared.patch))

    async def _access(self, request: web.Request) -> web.Response:
        granted = self.guard.accepts(request.headers.get("Authorization", ""))
        return web.json_response({"controls": self.guard.controls, "granted": granted})

    async def _pixel(self, request: web.Request) -> web.Response:
        name = self._known(request.query.get("output"))
        output, port = self._engine.outputs.by_name[name], self._engine.outputs.ports[name]
        number, pixels = request.query.get("pixel", ""), output.plan.pixels
        if not (number.isdecimal() and len(number) < 9 and 1 <= int(number) <= pixels):
            raise web.HTTPBadRequest(text=f"`pixel` must be from 1 to {pixels}")
        return web.json_response(
            explain(output, port, self._engine.receiver, int(number), time.monotonic())
        )

    async def _override(self, request: web.Request) -> web.Response:
        if self.guard.controls == "off":
            raise web.HTTPForbidden(text="read-only: set `token` under `web` in the patch")
        if not self.guard.accepts(request.headers.get("Authorization", "")):
            raise web.HTTPUnauthorized(text="the token is missing or wrong")
        name, pattern = await _read_override(request)
        names = list(self._engine.outputs.by_name) if name is None else [self._known(name)]
        for each in names:
            self._engine.outputs.override(each, pattern, time.monotonic())
        self._engine.run_due()
        self._feed.status.fresh_until = 0
        event = f"`{pattern}` overrides the console" if pattern else "back to the console"
        log.info(event, output=name or "all", by=request.remote)
        return web.json_response({"outputs": names, "pattern": pattern})

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        if self._streams >= MOST_STREAMS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_STREAMS} pages are open already")
        stream = web.WebSocketResponse(heartbeat=10, compress=False, max_msg_size=64)
        self._streams += 1
        try:
            await stream.prepare(request)
            with suppress(ConnectionError, TimeoutError):
                await self._serve_stream(stream)
        finally:
            self._streams -= 1
            if stream.prepared and request.transport:
                request.transport.abort()  # closing politely would wait for a stuck browser
        return stream

    async def _serve_stream(self, stream: web.WebSocketResponse) -> None:
        """The browser asks for each picture, so a slow one falls behind by one at most."""
        feed = self._feed
        sent = ["", ""]
        async for message in stream:
            if message.type is not WSMsgType.TEXT:
                break
            texts, pixels = [feed.layout(), feed.status.get()], feed.pixels.get()
            async with asyncio.timeout(SEND_TIMEOUT_S):
                for text, before in zip(texts, sent, strict=True):
                    if text is not before:
                        await stream.send_str(text)
                await stream.send_bytes(pixels)
            sent = texts
            await asyncio.sleep(max(0.01, feed.pixels.fresh_until - time.monotonic()))

    def _known(self, name: str | None) -> str:
        if name is None or name not in self._engine.outputs.by_name:
            raise web.HTTPNotFound(text="`output` must name an output of the patch")
        return name


async def _read_override(request: web.Request) -> tuple[str | None, Pattern | None]:
    # Another site can post a form without asking first, but not JSON.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="send application/json")
    try:
        body = json.loads(await request.read())
    except (ValueError, RecursionError):
        body = None
    match body:
        case {"pattern": str() | None as pattern, **rest} if (
            pattern in (None, *Pattern)
            and rest.keys() <= {"output"}
            and isinstance(rest.get("output"), str | None)
        ):
            return body.get("output"), Pattern(pattern) if pattern else None
    patterns = ", ".join(Pattern)
    raise web.HTTPBadRequest(
        text=f'send {{"output": NAME, "pattern": PATTERN}}, with null or one of {patterns}'
    )


def _exposition(snapshot: dict[str, object]) -> bytes:
    from bridge.web.metrics import exposition  # few bridges are scraped, and the import is slow

    return exposition(snapshot)
