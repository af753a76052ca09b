"""When pictures are queued, on a fake clock, for machines from a fast PC to a busy Pi 3."""

import math
from itertools import pairwise
from types import SimpleNamespace

import pytest

from outputs.chips import catalogue
from outputs.drivers.dpi import peripheral
from outputs.drivers.dpi.signal import BLANK_ROWS, MODES, Lane

MODE, ROWS = MODES["9.6mhz"], 257
SCAN_S = (ROWS + BLANK_ROWS) * MODE.row_s


class Machine:
    """The clock and the card. A draw stands still while the loop works on a sender's burst."""

    def __init__(self, monkeypatch, draw_s, burst_s=0.0, sender_hz=44):
        self.now, self.draw_s, self.burst_s, self.period_s = 0.0, draw_s, burst_s, 1 / sender_hz
        clock = SimpleNamespace(monotonic=lambda: self.now, sleep=lambda seconds: None)
        monkeypatch.setattr(peripheral, "time", clock)
        monkeypatch.setattr(peripheral, "Card", lambda path: self)
        self.display = peripheral.Display()
        self.display.attach("wall", "card", MODE, (Lane(4, 3072, catalogue()["ws2812b"]),))

    def start(self, mode, rows):
        assert rows == ROWS

    def queue(self, picture):
        if picture is None:
            return
        self._await_the_loop()
        is_cut_into = self.now % self.period_s + self.draw_s > self.period_s
        self.now += self.draw_s + self.burst_s * is_cut_into

    def await_flip(self):
        self.scans = math.floor(self.now / SCAN_S + 1e-9) + 1
        self.now = self.scans * SCAN_S
        return self.now

    def _await_the_loop(self):
        self.now += max(0, self.burst_s - self.now % self.period_s)

    def play(self, frames):
        """For each frame, its scan and how long it waited for it."""
        played = []
        for _ in range(frames):
            self.now = max(self.now, self.display.ready_at)
            self._await_the_loop()
            taken_at = self.now
            self.display.show({"wall": bytes(3072)})
            played.append((round(self.now / SCAN_S), self.now - taken_at))
        return played


@pytest.mark.parametrize("sender_hz", [33, 40, 44, 60])
@pytest.mark.parametrize("slowness", [1, 3, 5, 7])
def test_a_slow_machine_with_uneven_draws_keeps_every_scan(monkeypatch, slowness, sender_hz):
    machine = Machine(monkeypatch, 0.0007 * slowness, 0.0016 * slowness, sender_hz)
    scans = [scan for scan, _ in machine.play(300)]
    assert sum(b - a == 1 for a, b in pairwise(scans)) >= 0.99 * len(scans)


def test_frames_wait_little_on_a_fast_machine_and_again_soon_after_a_stall(monkeypatch):
    machine = Machine(monkeypatch, 0.0007)
    assert max(wait for _, wait in machine.play(30)[1:]) < 0.3 * SCAN_S
    machine.draw_s = 2.0
    machine.play(1)
    machine.draw_s = 0.0007
    assert machine.play(round(10 / SCAN_S))[-1][1] < 0.3 * SCAN_S
