"""Three bridges in network namespaces, 1024 pixels each, on one multicast stream with sync"""

import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.tools import Results, Stream, four_strips, percentile, repeat, start
from tests.rig.fakepi import FakePi
from tests.support import packets
from tests.support.namespaces import Host

SYNC, HZ, SECONDS = 999, 25, 20


def measure(folder: Path) -> Results:
    with ExitStack() as stack:
        pis = [stack.enter_context(FakePi()) for _ in range(3)]
        for index, pi in enumerate(pis):
            keys = four_strips()["spidev0.0"]
            keys["patch"][0]["universe"] = 1 + 7 * index
            with Host(2 + index).inside():
                stack.enter_context(start(folder, {"out": keys}, name=f"b{index}", env=pi.env))
        stream = Stream(range(1, 22), multicast=True, sync=SYNC)

        def send() -> int:
            stream.send()
            time.sleep(0.005)  # without sync, each bridge would have started by now
            at = time.monotonic_ns()
            stream.socket.sendto(packets.sacn_sync(SYNC, stream.frames), ("239.255.3.231", 5568))
            return at

        repeat(send, HZ, 2)
        syncs = repeat(send, HZ, SECONDS)
        time.sleep(0.1)
        wires = [pi.frames("spidev0.0") for pi in pis]
    skews, early = [], 0
    for number, at in enumerate(syncs, 2 * HZ + 1):
        near = [[f for f in frames if abs(f.started - at) < 1e9] for frames in wires]
        edges = [
            next((f.first_edge for f in frames if f.data[0] == Stream.level(number)), None)
            for frames in near
        ]
        skews.append((max(edges) - min(edges)) / 1e6 if all(edges) else float("inf"))
        early += any(edge and edge < at for edge in edges)
    median, high = percentile(skews, 0.5), percentile(skews, 0.99)
    yield (
        f"skew: median {median:.2f} ms (target: under 1), 99th percentile {high:.2f} ms",
        median < 1,
    )
    yield f"{early} of {len(syncs)} frames started before their sync", early == 0
