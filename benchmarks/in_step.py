"""Three bridges by the clock in network namespaces, a seek by timecode, and a flood of OSC"""

import os
import signal
import socket
import time
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from random import Random

import numpy as np

from benchmarks.tools import Results, four_strips, percentile, repeat, start
from bridge.fseq.writer import Recording
from tests.rig.fakepi import FakePi
from tests.support import fseq, packets
from tests.support.namespaces import Host
from tests.system.test_several_bridges import LINE, skews_ms

WALL_UNIVERSES, WALL_FRAMES = 145, 1500
SEEKS = 20


def measure(folder: Path) -> Results:
    frames = [[1, *divmod(number, 256)] * 1024 for number in range(2400)]
    (folder / "show.fseq").write_bytes(fseq.v2(frames, step_ms=50))
    yield from _skew(folder)
    yield from _flood(folder)
    yield from _seeking(folder)


def _skew(folder: Path) -> Results:
    top = {
        "clips": {"show": "show.fseq"},
        "playback": {"idle": "show", "by_clock": True, "fade": 0},
    }
    outputs, hosts = {"out": _strip()}, [Host(2 + index) for index in range(3)]
    with ExitStack() as stack:
        pis = [stack.enter_context(FakePi()) for _ in hosts]

        def begin(index: int):
            with hosts[index].inside():
                bridge = start(folder, outputs, name=f"b{index}", env=pis[index].env, **top)
            return stack.enter_context(bridge)

        bridges = [begin(index) for index in range(3)]
        bridges[1].stop(signal.SIGKILL)
        begin(1)
        since = time.monotonic_ns()
        time.sleep(20)
        skews = skews_ms(pis, since)
    figures = f"median {percentile(skews, 0.5):.1f} ms, worst {max(skews):.1f} ms"
    yield f"skew of {len(skews)} frames after a restart: {figures}; target 25", max(skews) <= 25


def _flood(folder: Path) -> Results:
    top = {"clips": {"show": "show.fseq"}, "playback": {"idle": "show"}, "inputs": {"osc": True}}
    messages = [packets.osc("/nonsense", "f", 1), packets.osc("/brightness", "f", 1), b"\xff" * 900]
    with (
        FakePi() as pi,
        start(folder, {"out": _strip()}, env=pi.env, **top) as bridge,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        time.sleep(2)
        since, sent, before = time.monotonic_ns(), 0, bridge.status["playback"]["dropped_frames"]
        while time.monotonic_ns() < since + 10e9:
            sender.sendto(messages[(sent := sent + 1) % 3], ("127.0.0.1", 8000))
        starts = [frame.started for frame in pi.frames(LINE) if frame.started > since]
        dropped = bridge.status["playback"]["dropped_frames"] - before
    worst = max(later - earlier for earlier, later in pairwise(starts)) / 1e6
    text = f"{sent // 10} OSC packets a second: {dropped} frames dropped"
    yield f"{text}, and the longest of 50 ms took {worst:.1f}", dropped == 0


def _seeking(folder: Path) -> Results:
    """In a recording of the whole wall, whose frames pack as a real show's do, to about a third."""
    _record_a_wall(folder / "wall.fseq")
    clips = {"song": {"file": "wall.fseq", "timecode": "01:00:00:00"}}
    chance, waits = Random(1), []
    with (
        FakePi("pi4", at_its_speed=True) as pi,
        start(folder, {"out": _strip(2)}, env=pi.env, clips=clips, playback={"fade": 0}),
        socket.socket(type=socket.SOCK_DGRAM) as desk,
    ):
        for second in [0, *(chance.randrange(30) for _ in range(SEEKS))]:
            code, before = packets.arttimecode(1, 0, second, 20), len(pi.frames(LINE))
            sent_at = time.monotonic()
            desk.sendto(code, ("127.0.0.1", 6454))
            while not any(x.data[0] == second + 1 for x in pi.frames(LINE)[max(0, before - 1) :]):
                time.sleep(0.001)
            waits.append((time.monotonic() - sent_at) * pi.slowness)
            repeat(lambda code=code: desk.sendto(code, ("127.0.0.1", 6454)), 25 * pi.slowness, 0.3)
    middle, worst = percentile(waits[1:], 0.5), max(waits[1:])
    yield (
        f"a seek at a Pi 4's speed: median {middle:.3f} s, worst {worst:.3f}; target 0.2",
        worst <= 0.2,
    )


def _strip(pixels: int = 1024) -> dict[str, object]:
    return four_strips()[LINE] | {"order": "RGB", "patch": [{"universe": 1, "pixels": pixels}]}


def _record_a_wall(path: Path) -> None:
    fd, chance = os.open(path, os.O_WRONLY | os.O_CREAT), np.random.default_rng(1)
    recording = Recording(fd, range(1, WALL_UNIVERSES + 1), 20)
    for number in range(WALL_FRAMES):
        levels = chance.integers(0, 256, WALL_UNIVERSES * 128, np.uint8).repeat(4)
        levels[0] = number // 50 + 1
        recording.add(levels.tobytes())
        if number % 20 == 19:
            recording.save()
    os.close(fd)
