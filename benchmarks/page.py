"""Latency of one SPI strip among 128 outputs on 512 live universes, with and without the page"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from benchmarks.latency import latency, open_page
from benchmarks.tools import Results, start
from tests.rig.fakepi import FakePi

OUTPUTS = {
    f"strip {first}": {
        "driver": "spi" if first == 509 else "virtual",
        "chip": "ws2812b",
        "patch": [{"universe": first, "pixels": 680}],
    }
    for first in range(1, 513, 4)
}
CASES = {
    "sent between the others' bursts": (range(509, 513), range(1, 509)),
    "last in one burst of all": (range(1, 513), range(0)),
}
STREAM_READER = """
import asyncio, aiohttp
async def read():
    async with aiohttp.ClientSession() as session:
        stream = await session.ws_connect("http://127.0.0.1:8080/api/stream")
        await stream.send_str("overview")
        print("open", flush=True)
        async for message in stream:
            if isinstance(message.data, bytes):
                await stream.send_str("overview")
asyncio.run(read())
"""


@contextmanager
def read_stream() -> Iterator[None]:
    """What a page on another machine costs the bridge: the same messages, and no drawing."""
    with subprocess.Popen([sys.executable, "-c", STREAM_READER], stdout=subprocess.PIPE) as reader:
        try:
            reader.stdout.readline()
            yield
            assert reader.poll() is None, "the stream ended"
        finally:
            reader.kill()


def measure(folder: Path) -> Results:
    watchers = {"no page": nullcontext, "its stream read": read_stream, "page open": open_page}
    for name, universes in CASES.items():
        for watcher, watching in watchers.items():
            with FakePi() as pi, start(folder, OUTPUTS, env=pi.env), watching():
                text, *_ = latency(pi, "spidev0.0", *universes)
            yield f"{name}, {watcher}: {text}", None
