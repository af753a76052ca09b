"""Pulse lengths from reads as quick as a real Pi's, which the rig's traps cannot be."""

import numpy as np
import pytest

from bridge.tools.selftest import estimate
from bridge.tools.selftest.registers import MOST_PAUSE_S

PERIOD_NS, REST_NS = 1250, 2_000_000


def duty(chance, highs_ns, read_ns):
    """Reads that each take the same time, as on an idle processor, with a pause before each."""
    blocks, frame_ns = [], len(highs_ns) * PERIOD_NS + REST_NS
    for _ in range(6):
        steps_ns = read_ns + chance.uniform(0, MOST_PAUSE_S * 1e9, 30_000)
        times = steps_ns.cumsum() + chance.uniform(0, frame_ns)
        bits, within = np.divmod(times % frame_ns, PERIOD_NS)
        levels = within < np.append(highs_ns, 0).take(bits.astype(int), mode="clip")
        blocks.append(estimate.study(levels, times / 1e9, steps_ns.mean() / 1e9))
    return estimate.duty_of(blocks)


@pytest.mark.parametrize("read_ns", [62.5, 625, 1250])
def test_the_truth_lies_within_the_stated_uncertainty(read_ns):
    for seed in range(34):
        chance = np.random.default_rng(seed)
        truths, pixels = (
            (chance.uniform(220, 420), chance.uniform(600, 950)),
            chance.integers(20, 300),
        )
        dark, lit = ([truths[0]] * 4 + [truths[one]] * 4 for one in (0, 1))
        duties = (duty(chance, np.tile(byte, 3 * pixels), read_ns) for byte in (dark, lit))
        for share, truth in zip(estimate.high_times(*duties, 0, 0.5), truths, strict=True):
            figure = estimate.in_ns(share, estimate.Figure(PERIOD_NS, 0))
            assert abs(figure.value - truth) <= figure.error < 70, seed


@pytest.mark.parametrize("level", [False, True])
def test_a_pin_that_never_moves_gives_no_figure(level):
    assert (
        estimate.duty_of([estimate.study(np.full(5000, level), np.arange(5000) / 1e6, 1e-6)] * 5)
        is None
    )


def test_frames_whose_starts_are_all_missed_are_still_timed():
    times = np.arange(40_000) * 4e-6
    within = (times + 0.01) % 0.033
    levels = (within < 0.03) & (np.arange(len(times)) % 3 == 0)
    times[(within < 0.001) | (within > 0.0325)] = np.nan
    block = estimate.study(levels, times, 4e-6)
    frame = estimate.bracketed(block.brackets_s)
    assert not block.frames_s
    assert abs(frame.value - 0.03) <= frame.error < 0.001


def test_a_short_frame_that_hold_ups_smear_is_within_its_uncertainty():
    """Every frame seems three slow reads too long, so their scatter shows nothing of it."""
    block = estimate.Block(9000, 900, 0.33, 2700, frames_s=[965e-6] * 10, step_s=15e-6)
    frame = estimate.frame_length([block] * 12)
    assert abs(frame.value - 920e-6) <= frame.error < 70e-6
