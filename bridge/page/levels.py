"""Streams every merged frame to `pixelbridge record`. A slow reader holds nothing up."""

import asyncio
import time
from collections import deque
from collections.abc import Container
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from aiohttp import web

from bridge.patch.layout import Indices
from bridge.patch.plan import Patch
from bridge.receive.merge.signal import Signals
from bridge.receive.protocol.levels import pack
from bridge.receive.sources.streams import Levels
from bridge.service.engine import Engine
from bridge.show.layers.playout import Playout
from bridge.show.recorded import as_recorded

MOST_READERS = 4
MOST_WAITING_BYTES = 32_000_000
SEND_S, GIVE_UP_S = 0.03, 30


class LevelsRoute:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    async def stream(self, request: web.Request) -> web.StreamResponse:
        receiver = self._engine.receiver
        if len(receiver.taps) >= MOST_READERS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_READERS} recordings are running already")
        tap = _Tap(self._engine, request.query)
        response = web.StreamResponse(headers={"Content-Type": "application/octet-stream"})
        receiver.taps.append(tap)
        try:
            await response.prepare(request)
            with suppress(ConnectionError, TimeoutError):
                while True:
                    async with asyncio.timeout(GIVE_UP_S):
                        await response.write(tap.next_record())
                    await asyncio.sleep(0 if tap.waiting else SEND_S)
        finally:
            receiver.taps.remove(tap)
        return response


class _Frame(NamedTuple):
    at: float
    patch: Patch
    indices: Indices
    levels: Levels
    signals: Signals
    playout: Playout


class _Tap:
    def __init__(self, engine: Engine, asked_for: Container[str]) -> None:
        self._tells_silence, self._tells_clips = "silence" in asked_for, "clips" in asked_for
        self.waiting: deque[_Frame] = deque()
        self._engine, self._began_at = engine, time.monotonic()
        self._bytes = self._lost = 0
        self._add_everything()

    def __call__(self, indices: Indices, levels: Levels) -> None:
        """This is on the frame's way to the wire, so it copies nothing."""
        if self._bytes > MOST_WAITING_BYTES:
            self._lost += 1
            return
        self._bytes += levels.size
        receiver, at = self._engine.receiver, time.monotonic() - self._began_at
        layers = receiver.merger.signals, self._engine.player.playout
        self.waiting.append(_Frame(at, receiver.patch_in_use, indices, levels, *layers))

    def next_record(self) -> bytes:
        if not self.waiting and self._bytes > MOST_WAITING_BYTES:
            self._bytes = 0
            self._add_everything()
        player = self._engine.player
        flags = {
            "is_silent": self._tells_silence and player.is_silent,
            "has_clip": self._tells_clips and bool(player.current),
        }
        if not self.waiting:
            return pack(time.monotonic() - self._began_at, self._lost, [], b"", **flags)
        at, patch, indices, levels, signals, playout = self.waiting.popleft()
        if self._bytes <= MOST_WAITING_BYTES:  # once over, it stays so until all has been sent
            self._bytes -= levels.size
        is_real = indices < len(patch.universes)
        numbers = np.array(patch.universes)[indices[is_real]].tolist()
        levels = as_recorded(patch, indices[is_real], levels[is_real], signals, playout)
        return pack(at, self._lost, numbers, levels.tobytes(), **flags)

    def _add_everything(self) -> None:
        receiver = self._engine.receiver
        patch = receiver.patch_in_use
        numbers = sorted({number for output in patch.outputs for number in output.universes})
        indices = np.array([patch.slot_map.index_of[number] for number in numbers])
        self(indices, receiver.merger.levels[indices])
