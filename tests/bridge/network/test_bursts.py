"""Gathering, on a fake clock: no packet waits past the limit, and a steady sender hardly at all."""

import random
from bisect import bisect_right
from types import SimpleNamespace

import numpy as np
import pytest

from bridge.engine.inputs import PATIENCE, SCAN_PATIENCE
from bridge.network.bursts import Bursts
from bridge.network.readers import BATCH

LEVELS, SYNC = 638, 49
PERIOD_S, LEARNING = 0.025, 2
HAIR_S = 1e-9


class Port:
    """A reader whose packets arrive at given times, and a loop that takes them at no cost."""

    def __init__(self, bursts, patience):
        self.now, self.count, self.naps, self._taken = 0.0, 0, [], 0
        self._times, self._lengths = zip(*(x for burst in bursts for x in burst), strict=True)
        self.taken_at, gatherer = {}, Bursts(self, patience, lambda: self.now, self._sleep)
        while self._taken < len(self._times):
            self.now = max(self.now, self._times[self._taken])
            self.read()
            batch = gatherer.take(self.now, may_wait=True)
            self.taken_at |= dict.fromkeys(batch.times.tolist(), self.now)

    @property
    def last_length(self):
        return self._lengths[self._taken + self.count - 1]

    def read(self):
        before = self.count
        self.count = min(BATCH, bisect_right(self._times, self.now) - self._taken)
        return self.count - before

    def take(self):
        times = np.array(self._times[self._taken : self._taken + self.count])
        self._taken, self.count = self._taken + self.count, 0
        return SimpleNamespace(count=len(times), times=times)

    def wait_of(self, packet):
        return self.taken_at[packet[0]] - packet[0]

    def _sleep(self, seconds):
        self.naps.append(self.now)
        self.now += seconds


def bursts_of(sizes, spacing_s, *, sync=False, jitter=0.0, seed=0):
    """Each burst's packets, as time and length. `jitter` is how far a burst's pace may stray."""
    chance, bursts = random.Random(seed), []
    for frame, size in enumerate(sizes):
        step_s = spacing_s * (1 + chance.uniform(-jitter, jitter))
        lengths = [LEVELS] * size + [SYNC] * sync
        bursts.append([(frame * PERIOD_S + at * step_s, x) for at, x in enumerate(lengths)])
    return bursts


@pytest.mark.parametrize("patience", [*PATIENCE.values(), SCAN_PATIENCE])
def test_no_packet_of_any_sender_waits_past_the_limit(patience):
    for seed in range(40):
        chance = random.Random(seed)
        usual = chance.choice([1, 64, 144, 512, 1500])
        sizes = [chance.choice([usual] * 3 + [chance.randint(1, usual)]) for _ in range(12)]
        spacing_s = chance.uniform(0.001, 0.6) * PERIOD_S / usual
        bursts = bursts_of(sizes, spacing_s, sync=seed % 2, jitter=0.5 * (usual > 1), seed=seed)
        port = Port(bursts, patience)
        longest_s = max(port.wait_of(packet) for burst in bursts for packet in burst)
        assert longest_s <= patience.limit_s + HAIR_S, seed


@pytest.mark.parametrize("sync", [False, True])
@pytest.mark.parametrize("spacing_s", [1e-6, 5.5e-6, 30e-6])  # 10 Gb/s to a slow sender
@pytest.mark.parametrize(("size", "patience"), [(64, 64), (144, 64), (512, 256)])
def test_the_end_of_a_steady_burst_waits_for_the_shortest_nap(size, patience, spacing_s, sync):
    patience, bursts = PATIENCE[patience], bursts_of([size] * 20, spacing_s, sync=sync, jitter=0.1)
    port = Port(bursts, patience)
    waits = [port.wait_of(burst[-1]) for burst in bursts[LEARNING:]]
    assert max(waits) <= max(patience.shortest_nap_s, spacing_s) + HAIR_S


def test_a_known_size_takes_fewer_naps():
    port = Port(bursts_of([512] * 5, 8e-6, sync=True), PATIENCE[256])
    naps = np.bincount([int(at / PERIOD_S) for at in port.naps])
    assert 2 * naps[-1] < naps[0]


def test_one_lost_packet_does_not_undo_what_was_learnt():
    bursts = bursts_of([144, 144, 144, 143, 144, 144], 8e-6)
    port, patience = Port(bursts, PATIENCE[64]), PATIENCE[64]
    assert port.wait_of(bursts[3][-1]) <= 2 * patience.quiet_s
    assert max(port.wait_of(burst[-1]) for burst in bursts[4:]) <= patience.shortest_nap_s


def test_a_sender_that_starts_to_skip_still_universes_is_no_longer_waited_for():
    bursts = bursts_of([512] * 4 + [20, 31, 9, 14, 25], 8e-6)
    port, patience = Port(bursts, PATIENCE[256]), PATIENCE[256]
    assert max(port.wait_of(burst[-1]) for burst in bursts[6:]) <= 2 * patience.quiet_s
