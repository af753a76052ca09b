"""A 50 Hz show on 1024 pixels, through a million damaged packets and three floods"""

import multiprocessing
import socket
import time
from collections.abc import Iterable, Iterator
from itertools import cycle, islice, pairwise
from pathlib import Path

from benchmarks.tools import Results, Stream, four_strips, repeat, resident_mb, start
from tests.rig.fakepi import FakePi, fps
from tests.support import packets
from tests.support.damage import damaged_packets
from tests.support.running import Bridge
from tests.support.stage import output

TARGET = 300
FLOOD_PACKETS = 2_000_000


def measure(folder: Path) -> Results:
    outputs = {
        "show": four_strips()["spidev0.0"],
        "target": output({"universe": TARGET, "pixels": 9}),
    }
    stream = Stream(range(22, 29))
    with FakePi() as pi, start(folder, outputs, env=pi.env) as bridge:
        # The first million fills the bounded tables and uses up the log's allowance.
        first = islice(damaged_packets(TARGET, 2), 10**6)
        for text, _ in _endure("damage, first million", first, bridge, pi, stream):
            yield text, None
        floods = {
            "valid packets": [(5568, packets.sacn(TARGET, [n] * 512, n)) for n in range(256)],
            "new CIDs": [(5568, packets.sacn(TARGET, [1] * 512, cid=n)) for n in range(50_000)],
            "ArtPolls": [(6454, packets.ARTPOLL)],
        }
        second = islice(damaged_packets(TARGET), 10**6)
        yield from _endure("damage, second million", second, bridge, pi, stream)
        for name, flood in floods.items():
            yield from _endure(name, islice(cycle(flood), FLOOD_PACKETS), bridge, pi, stream)


def _send(traffic: Iterable[tuple[int, bytes]]) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        for port, data in traffic:
            sock.sendto(data, ("127.0.0.1", port))


def _endure(
    name: str, traffic: Iterator[tuple[int, bytes]], bridge: Bridge, pi: FakePi, stream: Stream
) -> Results:
    def readings() -> tuple[float, ...]:
        status = bridge.status
        drops = sum(row["kernel_drops"] for row in status["inputs"])
        lines = bridge.log.count("\n")
        return (
            time.monotonic(),
            resident_mb(bridge.process.pid),
            lines,
            status["poll_replies"],
            drops,
        )

    repeat(stream.send, 50, 0.2)
    before = readings()
    sender = multiprocessing.get_context("fork").Process(target=_send, args=[traffic])
    sender.start()
    while sender.is_alive():
        repeat(stream.send, 50, 0.2)
    after = readings()
    seconds, memory, lines, replies, drops = (b - a for a, b in zip(before, after, strict=True))
    frames = [f for f in pi.frames("spidev0.0") if before[0] < f.started / 1e9 < after[0]]
    gap = max(b.started - a.started for a, b in pairwise(frames)) / 1e6
    foreign = sum(not set(f.data) <= set(map(Stream.level, range(100))) for f in frames)
    mixed = sum(len(set(f.data)) > 1 for f in frames)
    yield (
        f"{name}, {seconds:.0f} s: {fps(frames):.1f} fps, longest gap {gap:.0f} ms, "
        f"{foreign} wrong and {mixed} mixed frames; {memory:+.1f} MB, {lines} log lines, "
        f"{replies} poll replies, {drops} kernel drops",
        fps(frames) >= 25
        and not foreign
        and memory < 2
        and lines <= 20
        and replies <= 6 * (seconds + 1),
    )
