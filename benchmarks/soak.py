"""Desks, packet loss, reloads, a failing output, browsers, the schedule, uploads and a relay"""

import os
import random
import socket
import threading
import time
from pathlib import Path
from statistics import median
from typing import Any

from psutil import Process

from benchmarks.tools import LINES, Results, four_strips, repeat, resident_mb, start
from tests.rig.fakepi import FakePi
from tests.support import fseq, packets
from tests.support.browser import chromium
from tests.support.running import Bridge, Console, until

MINUTES = float(os.environ.get("SOAK_MINUTES", 48))
"""The first quarter is a warm-up: memory takes one step, after about ten minutes."""
UNIVERSES = range(1, 29)
TOKEN, RELAY, BUTTON = "choose-a-secret", 23, 17
CONTROLLER = "127.0.0.1", 14048
TOP = {
    "web": {"token": TOKEN, "edit": True},
    "clips": {
        "a": "a.fseq",
        "b": {"file": "b.fseq", "loop": False},
        "both": {"playlist": ["a", "b"], "shuffle": True},
    },
    "playback": {
        "fade": 0.3,
        "idle_when_black": 0.5,
        "timezone": "UTC",
        "place": {"latitude": 52.52, "longitude": 13.4},
        "schedule": [{"from": "sunset", "to": "23:00", "play": "both"}, {"dark": True}],
        "buttons": [{"gpio": BUTTON, "play": "b"}],
    },
}


class Weather:
    """A main desk and passing guests, over a network that loses and reorders."""

    def __init__(self) -> None:
        self._chance = random.Random(1)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._guests: dict[int, int] = {}
        self._delayed: list[bytes] = []
        self._frame = 0
        self.is_black = False

    def send(self) -> None:
        self._frame += 1
        frame, chance = self._frame, self._chance
        if len(self._guests) < 3 and chance.random() < 0.02:
            self._guests[frame] = chance.choice((50, 100, 150))
        burst = []
        for cid, priority in {0: 100, **self._guests}.items():
            leaves = cid and chance.random() < 0.01
            options = packets.TERMINATED if leaves and chance.random() < 0.5 else 0
            fields = {"cid": cid, "priority": priority, "options": options}
            levels = bytes if self.is_black else chance.randbytes
            burst += [packets.sacn(u, levels(512), frame, **fields) for u in UNIVERSES]
            if leaves:
                del self._guests[cid]
        late, self._delayed = self._delayed, []
        for data in burst + late:
            if (luck := chance.random()) < 0.02:
                self._delayed.append(data)
            elif luck > 0.04:
                self._socket.sendto(data, ("127.0.0.1", 5568))


def measure(folder: Path) -> Results:
    weather = Weather()
    with (
        _controller(),
        FakePi() as pi,
        start(folder, _strips(), env=pi.env, **TOP) as bridge,
        chromium() as browser,
    ):
        sender = threading.Thread(target=repeat, args=(weather.send, 40, MINUTES * 60))
        sender.start()
        samples = []
        while sender.is_alive():
            page = browser.new_page()
            page.goto("http://127.0.0.1:8080/")
            page.locator("canvas").first.click()
            _upset(bridge, pi, len(samples))
            _run_alone(bridge, pi, weather, len(samples))
            page.close()
            (pi.root / "wire.log").write_bytes(b"")
            time.sleep(1)
            process = Process(bridge.process.pid)
            samples.append((resident_mb(process.pid), process.num_fds(), process.num_threads()))
        bridge.reload(_strips(), **TOP)
        with Console(cid=1) as console:
            console.play({u: [u] * 512 for u in UNIVERSES})
            until(lambda: all(len(row["sources"]) == 1 for row in bridge.status["universes"]))
            time.sleep(1)
        right = all(
            pi.showing(line) == b"".join(bytes([1 + 7 * n + u]) * 510 for u in range(7))[:3072]
            for n, line in enumerate(LINES)
        )
        status, clicks, log_bytes = bridge.status, len(pi.levels(RELAY)), len(bridge.log)
    size = len(samples) // 4
    quarters = [
        [median(column) for column in zip(*samples[at * size : (at + 1) * size], strict=True)]
        for at in range(4)
    ]
    _, second, _, last = quarters
    late = sum(row["late"] for row in status["universes"])
    yield (
        f"{MINUTES:g} minutes: {status['inputs'][0]['packets']} packets ({late} late), "
        f"{status['reloads']} reloads, {len(samples)} browsers and unpluggings, "
        f"{2 * len(samples)} uploads, {clicks} relay clicks, {log_bytes / 1e3:.0f} kB of log",
        None,
    )
    yield (
        f"second quarter against last: {second[0]:.1f} and {last[0]:.1f} MB, {second[1]:g} and "
        f"{last[1]:g} descriptors, {second[2]:g} and {last[2]:g} threads",
        last[0] - second[0] < 2 and last[1] <= second[1] and last[2] <= second[2],
    )
    yield f"MB by quarter: {[round(quarter[0], 1) for quarter in quarters]}", None
    yield "the last frame is right on all four wires", right


def _upset(bridge: Bridge, pi: FakePi, turn: int) -> None:
    outputs = _strips()
    outputs["pwm0"]["gamma"] = 1 + turn % 3
    outputs["pcm"]["patch"][0]["pixels"] -= turn % 2
    bridge.reload(outputs, **TOP)
    time.sleep(1)
    pi.unplug("spidev0.0")
    time.sleep(2)
    pi.plug("spidev0.0")
    time.sleep(1)


def _run_alone(bridge: Bridge, pi: FakePi, weather: Weather, turn: int) -> None:
    """An evening on some far day, a night with the supply off, and a ring at the door."""

    def set_clock(hour: float) -> None:
        pi.set_date((turn % 7 - 3) * 137 + hour / 24 - time.time() / 86_400 % 1)

    weather.is_black = True
    set_clock(22)
    for name in "ab":
        clip = fseq.v2([os.urandom(4 * 3072) for _ in range(20)], step_ms=25)
        key = {"Authorization": f"Bearer {TOKEN}"}
        assert bridge.http(f"/api/files/{name}.fseq", clip, key, "PUT")[0] == 200
        until(lambda: bridge.status["playback"]["member"] == name)  # noqa: B023
    set_clock(23.5)
    until(lambda: pi.level(RELAY) == 0)
    pi.press(BUTTON)
    until(lambda: pi.level(RELAY) == 1)
    weather.is_black = False
    time.sleep(1)


def _strips() -> dict[str, Any]:
    power = {"power": {"gpio": RELAY, "off_after": 0.5}}
    far = {"driver": "ddp", "host": CONTROLLER[0], "port": CONTROLLER[1]}
    far["patch"] = [{"universe": 1, "pixels": 1024}]
    return {name: keys | power for name, keys in four_strips().items()} | {"far": far}


def _controller() -> socket.socket:
    """It is never read. While it is there, the `ddp` output's sends succeed."""
    controller = socket.socket(type=socket.SOCK_DGRAM)
    controller.bind(CONTROLLER)
    return controller
