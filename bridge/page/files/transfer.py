"""Moves a file over HTTP in pieces, with rests, so that a fast link cannot crowd frames out."""

import asyncio
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import quote

from aiohttp import web
from aiohttp.http_exceptions import HttpProcessingError

from bridge.page.files.upload import HiddenFile

PIECE_BYTES, REST_S = 1 << 18, 0.002
SILENCE_S = 30
MOST_LINKS = 64
LINK_LIFE_S = 60
"""A link may be followed more than once, since a phone hands it on to its download manager."""


async def receive(request: web.Request, upload: HiddenFile) -> None:
    while True:
        try:
            async with asyncio.timeout(SILENCE_S):
                piece = await request.content.read(PIECE_BYTES)
        except TimeoutError:
            raise web.HTTPRequestTimeout(text="the upload has stalled; try again") from None
        except (OSError, HttpProcessingError, web.RequestPayloadError):
            raise web.HTTPBadRequest(text="the upload was cut off; try again") from None
        if not piece:
            return
        await asyncio.to_thread(upload.write, piece)
        await asyncio.sleep(REST_S * len(piece) / PIECE_BYTES)


def pieces_of(fd: int, size: int) -> Iterator[bytes]:
    while size:
        if not (piece := os.read(fd, min(size, PIECE_BYTES))):
            raise OSError("the file has shrunk")
        size -= len(piece)
        yield piece


async def send(
    request: web.Request, name: str, pieces: Iterator[bytes], size: int | None = None
) -> web.StreamResponse:
    headers = {
        "Content-Type": "application/octet-stream",
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}",
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
    response = web.StreamResponse(headers=headers)
    response.content_length = size
    with suppress(OSError):  # which includes TimeoutError
        await response.prepare(request)
        while piece := await asyncio.to_thread(next, pieces, b""):
            async with asyncio.timeout(SILENCE_S):
                await response.write(piece)
            await asyncio.sleep(REST_S)
        return response
    if request.transport:
        request.transport.abort()  # so that the browser knows that the file is incomplete
    return response


class Links:
    """Short-lived links to files. A browser sends no token with a download that it saves itself."""

    def __init__(self) -> None:
        self._files: dict[str, tuple[str, float]] = {}
        """By key, oldest first: a file's name, and when the link ends."""

    def make(self, name: str, now: float) -> str:
        """Returns the new link's key."""
        if len(self._files) >= MOST_LINKS:
            del self._files[next(iter(self._files))]
        key = secrets.token_urlsafe(24)
        self._files[key] = name, now + LINK_LIFE_S
        return key

    def file_of(self, key: str, now: float) -> str | None:
        name, ends_at = self._files.get(key, (None, now))
        return name if now < ends_at else None

    def follow(self, request: web.Request) -> str:
        """The file of the link that the request's route names."""
        if not (name := self.file_of(request.match_info["key"], time.monotonic())):
            raise web.HTTPNotFound(text="this link has expired; tap Download again")
        return name
