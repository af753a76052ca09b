"""Measuring SPI's clock, on a fake one."""

import random

import pytest

from outputs.chips import catalogue
from outputs.drivers.spi.guard import PROBATION, ClockGuard, StretchError
from outputs.wire import Pulses

BYTE_S = 8 / 6.4e6


class Bus:
    def __init__(self, seed=0, stretch=1.0, overhead_s=0.0001, held_up=0.0, gaps=1, bufsiz=65536):
        self.now, self.stretch, self.sent, self.chance = 10.0, stretch, [], random.Random(seed)
        self.overhead_s, self.held_up = overhead_s, held_up
        self.guard = ClockGuard(catalogue()["ws2812b"], lambda: self.now)
        self.guard.aim(self.send, bufsiz, Pulses(312, 729, 1250), BYTE_S, gaps, "fix it")

    def send(self, transfer):
        delay_s = self.chance.expovariate(200) * (self.chance.random() < self.held_up)
        self.now += len(transfer) * BYTE_S * self.stretch + self.overhead_s + delay_s
        self.sent.append(transfer)

    def play(self, frames, size, hz=44):
        for _ in range(frames):
            self.guard.send(b"\1" * size, is_repeat=hz <= 1)
            self.now += 1 / hz

    @property
    def frames(self):
        return sum(map(any, self.sent))


@pytest.mark.parametrize("size", [500, 25_000])
@pytest.mark.parametrize("overhead_s", [0.00002, 0.0002, 0.0007])
@pytest.mark.parametrize("held_up", [0, 0.1, 0.6])
def test_a_healthy_pi_never_fails_however_it_is_held_up(held_up, overhead_s, size):
    for seed in range(20):
        bus = Bus(seed, 1 + seed % 4 / 100, overhead_s, held_up)
        bus.guard.admit()
        bus.play(200, size)
        assert bus.frames == 200


@pytest.mark.parametrize("bufsiz", [4096, 65536])
@pytest.mark.parametrize("delay_s", [0.0003, 0.0006, 0.0015])
def test_a_busy_thread_that_delays_every_longer_transfer_alike_fails_nothing(delay_s, bufsiz):
    class BusyBus(Bus):
        def send(self, transfer):
            super().send(transfer)
            self.now += delay_s * (len(transfer) > 500)

    bus = BusyBus(bufsiz=bufsiz)
    bus.guard.admit()
    bus.play(200, 2000)
    assert bus.frames == 200


@pytest.mark.parametrize("bufsiz", [4096, 65536])
@pytest.mark.parametrize("luck", [0.15, 0.3, 0.6])
def test_a_thread_that_waits_whole_turns_of_another_fails_nothing(luck, bufsiz):
    """Python hands over every half millisecond, so long delays are often alike."""

    class BusyBus(Bus):
        def send(self, transfer):
            super().send(transfer)
            self.now += 0.00055
            while self.chance.random() > luck:
                self.now += 0.00055

    for seed in range(10):
        bus = BusyBus(seed, bufsiz=bufsiz)
        bus.guard.admit()
        bus.play(200, 3600)
        assert bus.frames == 200


@pytest.mark.parametrize("stretch", [1.2, 400 / 250, 500 / 200, 250 / 400])
@pytest.mark.parametrize("held_up", [0, 0.3])
def test_a_wrong_clock_is_found_before_the_first_frame(stretch, held_up):
    for seed in range(20):
        bus = Bus(seed, stretch, held_up=held_up)
        with pytest.raises(StretchError) as found:
            bus.guard.admit()
        assert (found.value.pulses.t1h, bus.frames) == (pytest.approx(729 * stretch, rel=0.07), 0)


@pytest.mark.parametrize(("size", "hz", "most"), [(25_000, 30, 1), (500, 44, 1), (500, 1, 0)])
def test_a_clock_that_falls_later_stops_the_frames_and_is_not_trusted_soon_again(size, hz, most):
    bus = Bus()
    bus.play(5, size, hz)
    bus.stretch = 2.5
    with pytest.raises(StretchError):
        bus.play(100, size, hz)
    assert bus.frames == 5 + most
    bus.stretch = 1
    for _ in range(PROBATION):
        with pytest.raises(StretchError):
            bus.guard.admit()
    bus.guard.admit()


@pytest.mark.parametrize("held_up", [0, 0.3])
@pytest.mark.parametrize("falls_after", range(1, 26))
def test_a_clock_that_falls_among_the_probes_is_corrected_by_what_it_is_now(falls_after, held_up):
    """Too small a correction would turn the black frame that follows into full white."""

    class FallingBus(Bus):
        def send(self, transfer):
            super().send(transfer)
            self.stretch = 2.5 if len(self.sent) >= falls_after else self.stretch

    bus = FallingBus(falls_after, stretch=1.35, held_up=held_up)
    with pytest.raises(StretchError):
        bus.play(100, 3600)
    assert 2.5 <= bus.guard.stretch < (5 if held_up else 2.51)
    assert bus.frames <= 2


def test_a_wire_that_is_full_gets_no_probes_and_an_idle_one_few():
    full, idle = Bus(), Bus()
    full.play(300, 25_000, hz=1e6)
    idle.play(440, 500)
    assert len(full.sent) == 300
    assert 440 < len(idle.sent) <= 452


def test_rests_between_bytes_are_no_stretch():
    bus = Bus(stretch=9 / 8, gaps=1.25)
    bus.guard.admit()
    bus.play(10, 500)
    assert bus.frames == 10
