"""Memory, idle CPU and start-up with 4 x 1024 pixels on the rig, with the page served"""

import subprocess
import time
from pathlib import Path
from statistics import median

from benchmarks.tools import (
    Results,
    Stream,
    cpu_seconds,
    four_strips,
    repeat,
    resident_mb,
    start,
    udp_sockets,
)
from tests.rig.fakepi import FakePi
from tests.support.running import COMMAND, until

SECONDS = 10


def measure(folder: Path) -> Results:
    with FakePi() as pi:
        with start(folder, four_strips(), env=pi.env) as bridge:
            pid = bridge.process.pid
            time.sleep(1)
            at_start = cpu_seconds(pid)
            time.sleep(SECONDS)
            after_idling = cpu_seconds(pid)
            repeat(Stream(range(1, 29)).send, 50, SECONDS)
            busy = (cpu_seconds(pid) - after_idling) / SECONDS
            bridge.http("/metrics")
            memory = resident_mb(pid)
        listening = median(_time_to_listen(bridge.path, pi) for _ in range(5))
    idle = (after_idling - at_start) / SECONDS
    yield f"{memory:.0f} MB resident after playing (target: under 100)", memory < 100
    yield f"{idle:.2%} of a core when idle (target: under 1 %)", idle < 0.01
    yield f"{busy:.1%} of a core at 50 Hz, the rig's logging of SPI included", None
    yield f"listening after {listening:.2f} s (target: within 1.5)", listening <= 1.5


def _time_to_listen(patch: Path, pi: FakePi) -> float:
    started = time.monotonic()
    with subprocess.Popen([COMMAND, "run", patch], env=pi.env, stderr=subprocess.DEVNULL) as bridge:
        until(lambda: udp_sockets(bridge.pid))
        elapsed = time.monotonic() - started
        bridge.terminate()
    return elapsed
