"""Each export of the running patch, as a file for the browser."""

from aiohttp import web

from bridge.page import jobs
from bridge.page.worker import Worker
from bridge.service.engine import Engine


class Downloads:
    def __init__(self, engine: Engine, worker: Worker) -> None:
        self._engine, self._worker = engine, worker

    async def export(self, request: web.Request) -> web.Response:
        kind, patch = request.match_info["kind"], self._engine.prepared.patch
        if kind not in jobs.EXPORTS:
            raise web.HTTPNotFound(text=f"the exports are {', '.join(jobs.EXPORTS)}")
        # The console is likely the machine that asks, and it reaches us where its browser does.
        host = (request.get_extra_info("sockname") or ["127.0.0.1"])[0]
        artnet = (
            request.query.get("protocol", "sacn" if patch.inputs.sacn else "artnet") == "artnet"
        )
        route = host, request.remote, artnet
        file = await self._worker.call(jobs.export, kind, patch.source, patch.file, route)
        if isinstance(file, str):
            raise web.HTTPUnprocessableEntity(text=file)
        name, content = file
        return web.Response(
            body=content, headers={"Content-Disposition": f'attachment; filename="{name}"'}
        )
