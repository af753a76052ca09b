"""The routes that read, check and replace the patch file. The file stays the truth."""

import asyncio
import hashlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import structlog
from aiohttp import web

from bridge.files import NewFile, as_spelled_on_disk, is_file_name, previous_of, replace_file
from bridge.page import jobs
from bridge.page.controls import read_json
from bridge.page.file_rules import cure_for, refusing
from bridge.page.worker import Worker
from bridge.patch import limits
from bridge.patch.decoding import to_text
from bridge.patch.editing.edits import is_path
from bridge.patch.looks import Effect
from bridge.patch.problems import PatchError, UnreadableError
from bridge.service.engine import Engine
from bridge.service.prepare import StartError
from bridge.service.process.reload import Reloader
from bridge.service.stall import watched
from outputs.chips import catalogue

STALE = "the file has changed on the bridge since it was opened here; nothing was changed"

log = structlog.get_logger()


class Editor:
    def __init__(self, engine: Engine, path: Path, reloader: Reloader, worker: Worker) -> None:
        self._engine, self._path, self._reloader, self._worker = engine, path, reloader, worker
        self._turn, self._adding = asyncio.Lock(), asyncio.Lock()
        self._gone_back_to: str | None = None
        """The revision that "go back" restored. While it is current, pages offer to go forward."""

    @property
    def _previous(self) -> Path:
        return previous_of(self._path.resolve())

    async def read(self, request: web.Request) -> web.Response:
        async with self._turn:  # wait for an Apply whose patch is running but not yet saved
            return web.json_response(await self.describe())

    async def describe(self) -> dict[str, Any]:
        return await watched(self._describe)

    async def running_file(self) -> dict[str, Any]:
        """As `describe`, but refuses if the file is not what runs."""
        if why := self._engine.prepared.held_back:
            raise web.HTTPConflict(text=f"this Pi cannot run the patch: {why}")
        if not (file := await self.describe())["is_running"]:
            raise web.HTTPConflict(text="the patch file has changed; apply it first")
        return file

    async def file(self) -> tuple[bytes, str]:
        """Its bytes and its revision."""
        data = await watched(lambda: _read(self._path))
        return data, _revision(data)

    async def check(self, request: web.Request) -> web.Response:
        match await read_body(request):
            case {"text": str(text), "wishes": list(wishes)}:
                edited, problem = await self._worker.call(jobs.edit, text, wishes)
                if problem:
                    raise web.HTTPUnprocessableEntity(text=problem)
                amended: str | None = edited
            case {"text": str(text), "changes": list(changes)} if all(map(_is_change, changes)):
                running = self._engine.prepared.patch.source
                amended = await self._worker.call(jobs.put_in, text, running, changes)
            case {"text": str(text), **rest} if not rest:
                amended = text
            case _:
                raise web.HTTPBadRequest(text='send {"text": TEXT}')
        verdict = await self._check(encoded(amended or text))
        return web.json_response(verdict | {"text": amended if amended != text else None})

    async def choices(self, request: web.Request) -> web.Response:
        """What the forms offer."""
        return web.json_response({"chips": sorted(catalogue()), "effects": list(Effect)})

    async def restore(self, data: bytes, revision: str, request: web.Request) -> None:
        if errors := (await self._check(data))["errors"]:
            raise web.HTTPUnprocessableEntity(text=f"the backup's patch: {_in_lines(errors)}")
        await self._replace(data, revision, request)

    @asynccontextmanager
    async def saving(self, data: bytes, revision: str) -> AsyncIterator[None]:
        """Save a patch for the next start. If the block fails, both versions are put back."""
        async with self._turn:
            old = await watched(lambda: self._current(revision))
            if errors := (await self._check(data))["errors"]:
                raise web.HTTPUnprocessableEntity(text=_in_lines(errors))
            older = await watched(
                lambda: _read(self._previous) if self._previous.exists() else None
            )
            try:
                if data != old:
                    await asyncio.to_thread(self._save_versions, old, data)
                yield
            except Exception:
                await asyncio.to_thread(self._save_versions, older, old)
                raise

    def _save_versions(self, previous: bytes | None, current: bytes) -> None:
        real = self._path.resolve()
        with refusing(f"write {self._path}"):
            if previous is None:
                self._previous.unlink(missing_ok=True)
            else:
                replace_file(self._previous, previous, like=real)
            replace_file(real, current, like=real)

    async def write(self, request: web.Request) -> web.Response:
        match await read_body(request):
            case {"text": str(text), "revision": str(revision)}:
                return await self._replace(encoded(text), revision, request)
        raise web.HTTPBadRequest(text='send {"text": TEXT, "revision": REVISION}')

    async def go_back(self, request: web.Request) -> web.Response:
        match await read_body(request):
            case {"revision": str(revision)}:
                if not await asyncio.to_thread(self._previous.exists):
                    raise web.HTTPNotFound(text="there is no version before this one")
                previous = await asyncio.to_thread(_read, self._previous)
                return await self._replace(previous, revision, request, is_swap=True)
        raise web.HTTPBadRequest(text='send {"revision": REVISION}')

    async def add_clip(self, request: web.Request) -> web.Response:
        match await read_body(request):
            case {"file": str(file)} if is_file_name(file):
                async with self._adding:
                    return await self._add_clip(file, request)
        raise web.HTTPBadRequest(text='send {"file": NAME}')

    async def _add_clip(self, file: str, request: web.Request) -> web.Response:
        """Add a clip for a file to the patch, unless the file has a clip already."""
        path = await watched(lambda: as_spelled_on_disk(self._path.with_name(file)))
        if not await watched(path.exists):
            raise web.HTTPNotFound(text=f"there is no {file} in the patch's folder")
        patch = await self.running_file()
        if any(clip.path == path for clip in self._engine.prepared.patch.clip_files):
            return web.json_response(patch)
        if not (added := await self._worker.call(jobs.add_clip, patch["text"], file)):
            text = f"this patch's layout is unusual; add {file} under `clips` in the editor"
            raise web.HTTPUnprocessableEntity(text=text)
        return await self._replace(encoded(added), patch["revision"], request)

    async def _check(self, data: bytes) -> dict[str, Any]:
        running = self._engine.prepared.patch.source
        return await self._worker.call(jobs.check, data, str(self._path), running)

    async def with_our_web(self, data: bytes) -> bytes:
        return await self._worker.call(jobs.with_our_web, data, self._engine.prepared.patch.source)

    async def _replace(
        self, data: bytes, revision: str, request: web.Request, *, is_swap: bool = False
    ) -> web.Response:
        async with self._turn:
            await watched(lambda: self._current(revision))
            if errors := (await self._check(data))["errors"]:
                return web.json_response({"error": _in_lines(errors), "errors": errors}, status=422)
            try:
                # A browser that hangs up must not leave the patch on but not saved.
                await asyncio.shield(self._put_on(data, revision))
            except (PatchError, StartError) as error:
                raise web.HTTPUnprocessableEntity(text=str(error)) from None
            except OSError as error:
                text = f"cannot write {self._path} ({error.strerror}); {cure_for(error)}"
                raise web.HTTPForbidden(text=text) from None
            goes_back = is_swap and revision != self._gone_back_to
            self._gone_back_to = _revision(data) if goes_back else None
        log.info("patch edited on the page", by=request.remote)
        return await self.read(request)

    async def _put_on(self, data: bytes, revision: str) -> None:
        real = await asyncio.to_thread(self._path.resolve)

        def save() -> None:
            if (old := self._current(revision)) != data:
                replace_file(self._previous, old, like=real)
                new_file.commit()

        new_file = await watched(lambda: NewFile(real, data, like=real))
        try:
            await self._reloader.put_on_edit(data, save)
        finally:
            await asyncio.to_thread(new_file.discard)

    def _current(self, revision: str) -> bytes:
        if _revision(data := _read(self._path)) != revision:
            raise web.HTTPConflict(text=STALE)
        return data

    def _describe(self) -> dict[str, Any]:
        data, running = _read(self._path), self._engine.prepared
        try:
            text = to_text(data).removeprefix("\ufeff")
        except UnreadableError as error:
            raise web.HTTPUnprocessableEntity(text=f"{self._path}: {error}") from None
        return {
            "text": text,
            "revision": _revision(data),
            "is_running": data == running.patch.source and not running.held_back,
            "has_gone_back": _revision(data) == self._gone_back_to,
            "can_go_back": self._previous.exists(),
        }


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise web.HTTPConflict(text=f"cannot read {path} ({error.strerror})") from None


def _in_lines(errors: list[dict[str, Any]]) -> str:
    return "\n".join(f"line {each['line']}: {each['text']}" for each in errors)


def _revision(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def encoded(text: str) -> bytes:
    return text.encode(errors="surrogatepass")  # so that the checker names a bad character's line


async def read_body(request: web.Request) -> Any:
    return await read_json(request.clone(client_max_size=3 * limits.FILE_BYTES))


def _is_change(change: object) -> bool:
    match change:
        case [path, _]:
            return is_path(path)
    return False
