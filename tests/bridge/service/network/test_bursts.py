"""Gathering, on a fake clock: no packet waits past the limit, and a steady sender hardly at all."""

import random
from bisect import bisect_right

import numpy as np
import pytest

from bridge.service.inputs import PATIENCE, PLAIN_PATIENCE, SCAN_PATIENCE, patience_for
from bridge.service.network.bursts import Bursts
from bridge.service.network.readers import BATCH
from tests.support.both_paths import kernel_is
from tests.support.stage import output, patch_of

LEVELS, SYNC = 638, 49
PERIOD_S, LEARNING = 0.025, 2
HAIR_S = 1e-9


class Port:
    """A reader whose packets arrive at given times, and a loop that works on each batch."""

    def __init__(self, bursts, patience, *, work_s=0, may_wait=True, has_stamps=True):
        self._has_stamps = has_stamps
        self.now, self.count, self.naps, self._taken = 0.0, 0, [], 0
        self._times, self._lengths = zip(*sorted(x for burst in bursts for x in burst), strict=True)
        self.taken_at, gatherer = {}, Bursts(self, patience, lambda: self.now, self._sleep)
        while self._taken < len(self._times):
            self.now = max(self.now, self._times[self._taken])
            self.read()
            times = gatherer.take(self.now, may_wait=may_wait)
            self.taken_at |= dict.fromkeys(times, self.now)
            self.now += work_s

    @property
    def last_length(self):
        return self._lengths[self._taken + self.count - 1]

    def stamp(self, index):
        return self._times[self._taken + index] * self._has_stamps

    def read(self):
        before = self.count
        self.count = min(BATCH, bisect_right(self._times, self.now) - self._taken)
        return self.count - before

    def take(self):
        times = self._times[self._taken : self._taken + self.count]
        self._taken, self.count = self._taken + self.count, 0
        return times

    def wait_of(self, packet):
        return self.taken_at[packet[0]] - packet[0]

    def _sleep(self, seconds):
        self.naps.append(self.now)
        self.now += seconds


def bursts_of(sizes, spacing_s, *, sync=False, jitter=0.0, seed=0, from_s=0):
    """Each burst's packets, as time and length. `jitter` is how far a burst's pace may stray."""
    chance, bursts = random.Random(seed), []
    for frame, size in enumerate(sizes):
        step_s = spacing_s * (1 + chance.uniform(-jitter, jitter))
        lengths = [LEVELS] * size + [SYNC] * sync
        bursts.append(
            [(from_s + frame * PERIOD_S + at * step_s, x) for at, x in enumerate(lengths)]
        )
    return bursts


@pytest.mark.parametrize("patience", [*PATIENCE.values(), PLAIN_PATIENCE, SCAN_PATIENCE])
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
    ends_in_first_nap = size * spacing_s < patience.quiet_s
    most_s = patience.quiet_s if ends_in_first_nap else max(patience.shortest_nap_s, spacing_s)
    assert max(port.wait_of(burst[-1]) for burst in bursts[LEARNING:]) <= most_s + HAIR_S


@pytest.mark.parametrize("spacing_s", [8e-6, 47e-6])  # with the second, only syncs part the bursts
def test_a_known_size_takes_fewer_naps(spacing_s):
    port = Port(bursts_of([512] * 5, spacing_s, sync=True), PATIENCE[256])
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


@pytest.mark.parametrize("patience", [*PATIENCE.values(), PLAIN_PATIENCE, SCAN_PATIENCE])
@pytest.mark.parametrize(("quick_s", "slow_s"), [(1e-6, 30e-6), (6e-6, 70e-6)])
def test_a_quick_desk_does_not_wait_by_the_pace_of_its_slow_backup(patience, quick_s, slow_s):
    main = bursts_of([144] * 10, quick_s, sync=True)
    backup = bursts_of([144] * 10, slow_s, sync=True, from_s=0.005)
    port = Port(main + backup, patience)
    assert max(port.wait_of(burst[-1]) for burst in main) <= patience.quiet_s + HAIR_S


def test_a_sync_ends_the_wait_for_a_burst_of_any_size():
    bursts = bursts_of([20, 31, 9, 14, 25], 8e-6, sync=True)
    port, patience = Port(bursts, PATIENCE[256]), PATIENCE[256]
    assert max(port.wait_of(burst[-1]) for burst in bursts) <= patience.quiet_s


def test_packets_that_did_not_fit_into_a_batch_do_not_wait_again():
    assert len(Port(bursts_of([BATCH + 100], 1e-8), PATIENCE[256]).naps) == 1


def test_a_pause_of_our_own_is_not_the_end_of_a_burst():
    bursts = bursts_of([512] * 6, 20e-6)
    port, patience = Port(bursts, PATIENCE[256], work_s=0.0022), PATIENCE[256]
    assert max(port.wait_of(burst[-1]) for burst in bursts[LEARNING:]) <= patience.shortest_nap_s


def test_packets_that_come_too_far_apart_to_gather_cost_no_naps():
    assert len(Port(bursts_of([144] * 5, PERIOD_S / 144), PATIENCE[64]).naps) == 2


def test_without_the_kernels_stamps_every_nap_is_of_the_usual_length():
    port = Port(bursts_of([144] * 5, 2e-6, sync=True), PATIENCE[64], has_stamps=False)
    assert np.diff(port.naps).min() >= PATIENCE[64].quiet_s - HAIR_S


def test_a_timer_that_looks_for_packets_never_waits():
    assert not Port(bursts_of([144] * 5, 8e-6), PATIENCE[64], may_wait=False).naps


@pytest.mark.parametrize(
    ("universes", "limit_s", "without_the_kernel_s"),
    [(63, None, None), (64, 0.0005, 0.004), (256, 0.001, 0.004)],
)
def test_larger_patches_wait_longer(universes, limit_s, without_the_kernel_s):
    patch = patch_of({"out": output({"universe": 1, "pixels": 170 * universes})})
    for is_on, wanted_s in ((True, limit_s), (False, without_the_kernel_s)):
        with kernel_is(is_on):
            patience = patience_for(patch)
        assert (patience and patience.limit_s) == wanted_s
