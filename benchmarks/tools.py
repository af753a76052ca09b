"""A quick sender, and readings of a process from /proc."""

import compileall
import os
import socket
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from tests.support import packets
from tests.support.running import ROOT, Bridge, write_patch

Results = Iterator[tuple[str, bool | None]]
"""Lines to print, each with whether its target was met, if it has one."""

RELEASE = "4ab3a6c"
LINES = {
    "pwm0": {"driver": "rpi", "gpio": 18},
    "pwm1": {"driver": "rpi", "gpio": 13},
    "pcm": {"driver": "rpi", "gpio": 21},
    "spidev0.0": {"driver": "spi"},
}
SEQUENCE_AT, LEVELS_AT = 111, 126


def four_strips() -> dict[str, Any]:
    """1024 pixels on each line of a Pi 4, in universes 1 to 28."""
    return {
        name: {**keys, "chip": "ws2812b", "patch": [{"universe": 1 + 7 * index, "pixels": 1024}]}
        for index, (name, keys) in enumerate(LINES.items())
    }


def start(folder: Path, outputs: dict[str, Any], *, name: str = "patch", **options: Any) -> Bridge:
    top = {
        key: options.pop(key) for key in ("web", "inputs", "clips", "playback") if key in options
    }
    return Bridge(write_patch(folder / f"{name}.yaml", outputs, **top), **options)


class Stream:
    """sACN in bursts. Every slot of every universe changes with every frame."""

    def __init__(self, universes: Iterable[int], *, multicast: bool = False, **fields: Any) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._packets = [
            (
                bytearray(packets.sacn(number, bytes(512), **fields)),
                (f"239.255.{number >> 8}.{number & 255}" if multicast else "127.0.0.1", 5568),
            )
            for number in universes
        ]
        self.frames = self.sent = 0

    @staticmethod
    def level(frame: int) -> int:
        return 56 + frame % 100 * 2  # far enough apart to differ after gamma

    def levels(self, frame: int) -> bytes:
        return bytes([self.level(frame)]) * 512

    def send(self) -> int:
        """Returns the time just before the last packet, in ns."""
        self.frames += 1
        levels = self.levels(self.frames)
        for data, _ in self._packets:
            data[SEQUENCE_AT], data[LEVELS_AT:] = self.frames % 256, levels
        for data, address in self._packets[:-1]:
            self.socket.sendto(data, address)
        before_last = time.monotonic_ns()
        self.socket.sendto(*self._packets[-1])
        self.sent += len(self._packets)
        return before_last


def repeat(action: Callable[[], Any], hz: float, seconds: float) -> list[Any]:
    started, results = time.monotonic(), []
    for count in range(1, int(hz * seconds) + 1):
        results.append(action())
        time.sleep(max(0, started + count / hz - time.monotonic()))
    return results


def release_env(folder: Path) -> dict[str, str]:
    """Makes the command run the last release, with the same Python and libraries."""
    if not (source := folder / RELEASE).exists():
        source.mkdir()
        archive = subprocess.check_output(
            ["git", "archive", RELEASE, "bridge", "outputs"], cwd=ROOT
        )
        subprocess.run(["tar", "x"], input=archive, cwd=source, check=True)
        compileall.compile_dir(source, quiet=1)
    return {"PYTHONPATH": str(source)}


def stolen_seconds() -> float:
    """The time for which the host has kept a core of this virtual machine waiting, on average."""
    ticks = int(Path("/proc/stat").read_text().split()[8])
    return ticks / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)


def cpu_seconds(pid: int, *, of_the_rig: bool = False) -> float:
    """User and system time. The rig's threads stand for hardware, and are counted apart."""
    tasks = Path(f"/proc/{pid}/task").iterdir()
    ours = [task for task in tasks if ((task / "comm").read_text() == "fakepi\n") == of_the_rig]
    return sum(int((task / "schedstat").read_text().split()[0]) for task in ours) / 1e9


def resident_mb(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def udp_sockets(pid: int, port: int = 5568) -> list[list[str]]:
    rows = map(str.split, Path(f"/proc/{pid}/net/udp").read_text().splitlines())
    return [row for row in rows if row[1].endswith(f":{port:04X}")]


def dropped_packets(pid: int) -> int:
    return sum(int(row[-1]) for row in udp_sockets(pid))


def percentile(values: Sequence[float], share: float) -> float:
    return sorted(values)[min(len(values) - 1, int(len(values) * share))]


def cost_of(pid: int, send: Callable[[], Any], hz: float, seconds: float) -> tuple[float, int]:
    """A process's CPU seconds and dropped packets, after two seconds to warm up."""

    def readings() -> tuple[float, int]:
        time.sleep(0.1)
        return cpu_seconds(pid), dropped_packets(pid)

    repeat(send, hz, 2)
    before = readings()
    repeat(send, hz, seconds)
    after = readings()
    return after[0] - before[0], after[1] - before[1]
