"""The routes under /api/files, and recording. A refusal is a 4xx, and changes nothing."""

import asyncio
import os
import re
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import structlog
from aiohttp import web

from bridge.files import NAME_RULE, is_file_name
from bridge.fseq.header import FseqError
from bridge.locks import Lock
from bridge.page.controls import read_json
from bridge.page.file_rules import lock_or_refuse, refusing
from bridge.page.files.folder import Folder, Uses
from bridge.page.files.recorder import Recorder
from bridge.page.files.transfer import Links, pieces_of, receive, send
from bridge.page.files.upload import Upload
from bridge.service.engine import Engine
from bridge.service.stall import watched

MOST_TRANSFERS = 4
MOST_SECONDS = 86_400

log = structlog.get_logger()


class Files:
    def __init__(
        self, engine: Engine, patch: Path, reread_clips: Callable[[], Awaitable[None]]
    ) -> None:
        self._engine, self._patch, self._reread_clips = engine, patch, reread_clips
        self._folder = Folder(patch.absolute().parent)
        self._links = Links()
        self._uses = Uses(engine.prepared.patch)
        self._transfers: list[str | None] = []
        """The name of each upload, and None for each download."""
        self._recorder: Recorder | None = None
        self._turn = asyncio.Lock()
        """Held from checking that a name is free until the name is taken."""

    async def listing(self, request: web.Request) -> web.Response:
        recording = self._recorder and self._recorder.status()
        with refusing("read the patch's folder"):
            return web.json_response(await watched(self._describe) | {"recording": recording})

    async def put(self, request: web.Request) -> web.Response:
        """Upload a file. With `If-None-Match: *`, an existing file is not replaced."""
        name = await self._free_name(request.match_info["name"])
        if request.headers.get("Content-Encoding", "identity") != "identity":
            raise web.HTTPUnsupportedMediaType(text="send the file as it is, with no encoding")
        with self._transfer(name), refusing(f"write {name}"), await self._lock(name):
            await self._may_replace(name, request)
            upload = await asyncio.to_thread(Upload, self._folder, name, request.content_length)
            try:
                await receive(request, upload)
                await asyncio.to_thread(upload.check)
                async with self._turn:
                    replaces = await self._may_replace(name, request)
                    await asyncio.to_thread(upload.put_in_place)
            except FseqError as error:
                raise web.HTTPUnprocessableEntity(text=f"{name} {error}") from None
            finally:
                await asyncio.shield(asyncio.to_thread(upload.close))
        log.info("file uploaded", file=name, bytes=upload.size, by=request.remote)
        if await asyncio.to_thread(self._clips_of, name):
            await self._reread_clips()
        return web.json_response({"file": name, "bytes": upload.size, "replaced": replaces})

    async def get(self, request: web.Request) -> web.StreamResponse:
        return await self._send(request, await self._name(request.match_info["name"]))

    async def make_link(self, request: web.Request) -> web.Response:
        """The file is tried here, since the page can show this refusal but not a download's."""
        body = await read_json(request)
        if not (isinstance(body, dict) and isinstance(name := body.get("file"), str)):
            raise web.HTTPBadRequest(text='send {"file": NAME}')
        name = await self._name(name)
        with self._transfer():
            os.close(await self._open(name))
        return web.json_response({"url": f"/api/links/{self._links.make(name, time.monotonic())}"})

    async def follow_link(self, request: web.Request) -> web.StreamResponse:
        return await self._send(request, self._links.follow(request))

    async def delete(self, request: web.Request) -> web.Response:
        name = await self._free_name(request.match_info["name"])
        with refusing(f"delete {name}"), await self._lock(name):
            await self._must_exist(name)
            if clips := await asyncio.to_thread(self._clips_of, name):
                fix = "take it out of the patch first"
                raise web.HTTPConflict(text=f"{name} is the file of clip `{clips[0]}`; {fix}")
            if await asyncio.to_thread(self._is_in_a_waiting_patch, name):
                raise web.HTTPConflict(text=f"the patch file names {name}, though not yet applied")
            await asyncio.to_thread(self._folder.delete, name)
        log.info("file deleted", file=name, by=request.remote)
        return web.json_response({"file": name})

    async def record(self, request: web.Request) -> web.Response:
        name, seconds = _read_recording(await read_json(request))
        async with self._turn:
            if name is not None:
                await self._start_recording(await self._name(name), seconds, request)
            elif self._recorder:
                await asyncio.to_thread(self._recorder.stop)
        return web.json_response({"recording": self._recorder and self._recorder.status()})

    async def _send(self, request: web.Request, name: str) -> web.StreamResponse:
        with self._transfer():
            fd = await self._open(name)
            try:
                size = os.fstat(fd).st_size
                return await send(request, name, pieces_of(fd, size), size)
            finally:
                os.close(fd)

    async def _open(self, name: str) -> int:
        await self._must_exist(name)
        with refusing(f"read {name}"):
            return await asyncio.to_thread(self._folder.open, name)

    async def _start_recording(self, name: str, seconds: float | None, by: web.Request) -> None:
        if self._recorder and self._recorder.is_running:
            raise web.HTTPConflict(text=f"{self._recorder.name} is being recorded; stop that first")
        if name in self._transfers:
            raise web.HTTPConflict(text=f"{name} is being uploaded; choose another name")
        with refusing(f"write {name}"):
            (await self._lock(name)).release()  # only a trial: the recorder takes the lock itself
            if await asyncio.to_thread(self._folder.has, name):
                raise web.HTTPConflict(text=f"there is a {name} already; choose another name")
            await asyncio.to_thread(lambda: Upload(self._folder, name, 1).close())  # can we write?
            host, port = by.get_extra_info("sockname")
            url = f"http://{host}:{port}"
            self._recorder = await asyncio.to_thread(Recorder, self._folder, name, url, seconds)
        log.info("recording started", file=name, by=by.remote)

    async def _name(self, name: str) -> str:
        if not is_file_name(name):
            raise web.HTTPBadRequest(text=NAME_RULE)
        return await asyncio.to_thread(self._folder.spelling_of, name)

    async def _free_name(self, name: str) -> str:
        """Refuse the name that our recorder is writing. Its process may not have the lock yet."""
        name = await self._name(name)
        if self._recorder and self._recorder.is_running and self._recorder.name == name:
            raise web.HTTPConflict(text=f"{name} is being recorded; stop that first")
        return name

    async def _lock(self, name: str) -> Lock:
        return await asyncio.to_thread(lock_or_refuse, self._folder.path / name)

    async def _may_replace(self, name: str, request: web.Request) -> bool:
        """Returns whether there is a file to replace. Refuses if the request forbids that."""
        is_there = await asyncio.to_thread(self._is_there, name)
        if is_there and request.headers.get("If-None-Match") == "*":
            raise web.HTTPPreconditionFailed(text=f"there is a {name} already")
        return is_there

    async def _must_exist(self, name: str) -> None:
        with refusing(f"read {name}"):
            if not await asyncio.to_thread(self._is_there, name):
                raise web.HTTPNotFound(text=f"there is no {name} in the patch's folder")

    def _is_there(self, name: str) -> bool:
        if self._folder.has(name) and not self._folder.is_plain(name):
            raise web.HTTPConflict(text=f"{name} is a link or a folder, and the page leaves it be")
        return self._folder.has(name)

    def _describe(self) -> dict[str, object]:
        listed, uses = self._folder.listing(), self._current_uses()
        paths = [self._folder.path / facts["name"] for facts in listed]
        files = [
            facts | {"clips": [clip.name for clip in clips], "misfit": uses.misfit(path, clips)}
            for facts, path, clips in zip(listed, paths, uses.clips_of(paths), strict=True)
        ]
        return {"files": files, "free_bytes": self._folder.room()}

    def _current_uses(self) -> Uses:
        if self._uses.patch is not self._engine.prepared.patch:
            self._uses = Uses(self._engine.prepared.patch)
        return self._uses

    def _clips_of(self, name: str) -> list[str]:
        (clips,) = self._current_uses().clips_of([self._folder.path / name])
        return [clip.name for clip in clips]

    def _is_in_a_waiting_patch(self, name: str) -> bool:
        with suppress(OSError):
            data = self._patch.read_bytes()
            whole_name = rb"(?<![\w.-])%b(?![\w.-])" % re.escape(name.encode())
            return data != self._engine.prepared.patch.source and bool(re.search(whole_name, data))
        return False

    @contextmanager
    def _transfer(self, upload: str | None = None) -> Iterator[None]:
        if len(self._transfers) >= MOST_TRANSFERS:
            raise web.HTTPTooManyRequests(text=f"{MOST_TRANSFERS} files are on their way; wait")
        self._transfers.append(upload)
        try:
            yield
        finally:
            self._transfers.remove(upload)


def _read_recording(body: object) -> tuple[str | None, float | None]:
    match body:
        case {"file": str() | None as name, **rest} if not rest:
            return name, None
        case {"seconds": bool()}:
            pass
        case {"file": str(name), "seconds": int() | float() as limit} if 0 < limit <= MOST_SECONDS:
            return name, float(limit)
    raise web.HTTPBadRequest(text='send {"file": NAME}, and perhaps "seconds"; null stops')
