"""The routes under /api/backup. A restore that is refused changes nothing."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import structlog
from aiohttp import web

from bridge.page.editor import Editor
from bridge.page.file_rules import lock_or_refuse, refusing
from bridge.page.files.folder import Folder
from bridge.page.files.transfer import REST_S, Links, receive, send
from bridge.page.files.upload import HiddenFile
from bridge.page.machine import Machine
from bridge.service.engine import Engine
from bridge.service.process import setup_unit
from bridge.service.process.reload import Reloader
from bridge.tools.backup import Backup, BackupError, left_out, pack, sequences_in

log = structlog.get_logger()


class Backups:
    def __init__(
        self, engine: Engine, patch: Path, reloader: Reloader, editor: Editor, machine: Machine
    ) -> None:
        self._engine, self._reloader = engine, reloader
        self._editor, self._machine = editor, machine
        self._folder = Folder(patch.absolute().parent)
        self._links = Links()
        self._turn = asyncio.Lock()

    async def get(self, request: web.Request) -> web.StreamResponse:
        """It has the patch that is running, which is known to be good."""
        patch, sequences = self._engine.prepared.patch, await self._sequences()
        name = f"{patch.name} {time.strftime('%Y-%m-%d')}.zip"
        return await send(request, name, pack(patch.source, sequences))

    async def make_link(self, request: web.Request) -> web.Response:
        missing = left_out(self._engine.prepared.patch, await self._sequences())
        key = self._links.make("backup", time.monotonic())
        return web.json_response({"url": f"/api/backup/link/{key}", "left_out": missing})

    async def follow_link(self, request: web.Request) -> web.StreamResponse:
        self._links.follow(request)
        return await self.get(request)

    async def put(self, request: web.Request) -> web.Response:
        """With `?set_up=true`, a Pi that is not fit for the patch is set up, and restarts."""
        if self._turn.locked():
            raise web.HTTPConflict(text="another backup is being restored; wait")
        async with self._turn:
            stack = ExitStack()
            try:
                with refusing("restore the backup"):
                    result = await self._restore(request, stack)
            except BackupError as error:
                raise web.HTTPUnprocessableEntity(text=f"this file {error}") from None
            finally:
                await asyncio.shield(asyncio.to_thread(stack.close))
        log.info("backup restored", sequences=len(result["sequences"]), by=request.remote)
        return web.json_response(result)

    async def _restore(self, request: web.Request, stack: ExitStack) -> dict[str, Any]:
        upload = await asyncio.to_thread(HiddenFile, self._folder, "", request.content_length)
        stack.callback(upload.close)
        await receive(request, upload)
        backup = await asyncio.to_thread(lambda: Backup(stack.enter_context(upload.open())))
        files = await asyncio.to_thread(lambda: list(self._unpack(backup, stack)))
        data = await self._editor.with_our_web(backup.patch)
        _, revision = await self._editor.file()
        may_set_up = request.query.get("set_up") == "true" and setup_unit.is_offered()
        if restarts := may_set_up and (await self._machine.examine(data))["needs_set_up"]:
            async with self._machine.setting_up(data, revision, request):
                await _put_in_place(files)
        else:
            await self._editor.restore(data, revision, request)
            await _put_in_place(files)
            await self._reloader.reread_clips()
        return {"sequences": list(backup.sequences), "restarts": restarts}

    def _unpack(self, backup: Backup, stack: ExitStack) -> Iterator[HiddenFile]:
        for name, size in backup.sequences.items():
            spelling = self._folder.spelling_of(name)
            if self._folder.has(spelling) and not self._folder.is_plain(spelling):
                raise web.HTTPConflict(text=f"{name} is a link or a folder on this bridge")
            stack.enter_context(lock_or_refuse(self._folder.path / spelling))
            file = HiddenFile(self._folder, spelling, size)
            stack.callback(file.close)
            for piece in backup.read(name):
                if self._engine.is_stopping:
                    raise web.HTTPServiceUnavailable(text="the bridge is stopping")
                file.write(piece)
                time.sleep(REST_S)
            file.sync()
            yield file

    async def _sequences(self) -> list[Path]:
        with refusing("read the patch's folder"), suppress(BackupError):
            return await asyncio.to_thread(sequences_in, self._folder.path)
        raise web.HTTPConflict(text="there are too many sequences for a backup; delete some")


async def _put_in_place(files: list[HiddenFile]) -> None:
    for file in files:
        await asyncio.to_thread(file.put_in_place)
