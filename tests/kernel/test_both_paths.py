"""Given the same packets and patches, the kernel and plain Python give the same bytes."""

import random
from unittest.mock import Mock

import numpy as np
import pytest

import kernel
from outputs.chips import catalogue
from outputs.drivers.dpi.canvas import Canvas
from outputs.drivers.dpi.signal import MODES, Lane, rows_for
from outputs.drivers.udp import Packets
from tests.support import packets
from tests.support.both_paths import kernel_is, play_a_show
from tests.support.stage import Stage


def on_both_paths(work):
    results = []
    for on in (True, False):
        with kernel_is(on):
            results.append(work())
    return results


@pytest.mark.usefixtures("network")
@pytest.mark.parametrize("seed", range(40))
def test_a_random_show_leaves_the_same_streams_counters_and_frames(seed):
    assert play_a_show(seed) > 0


@pytest.mark.usefixtures("network")
def test_those_shows_reach_the_kernel_and_would_find_a_fault_in_it(monkeypatch):
    spies = {x: Mock(wraps=getattr(kernel, x)) for x in ("hold", "look_up", "count_levels")}
    for name, spy in spies.items():
        monkeypatch.setattr(kernel, name, spy)
    for seed in range(6):
        play_a_show(seed)
    assert min(spy.call_count for spy in spies.values()) > 50
    monkeypatch.setattr(kernel, "hold", Mock())
    with pytest.raises(AssertionError):
        list(map(play_a_show, range(5)))


@pytest.mark.parametrize("sync", [0, 7])
def test_a_desk_and_its_backup_are_served_by_the_kernel_with_sync_or_without(sync, monkeypatch):
    stage = Stage({"universe": 1, "pixels": 510})

    def play(frames):
        for frame in frames:
            for cid, priority in ((1, 100), (2, 50)):
                for universe in (1, 2, 3):
                    stage.send([frame] * 510, universe, cid=cid, priority=priority, sync=sync)
                if sync:
                    stage.feed(packets.sacn_sync(sync, frame, cid=cid))
            stage.wait(0.025)

    with kernel_is(True):
        play(range(10))
        monkeypatch.setattr(stage.receiver.streams, "hear", None)
        play(range(10, 50))
    assert set(stage.shown()) == {49}


@pytest.mark.parametrize("seed", range(30))
def test_the_display_gets_the_same_dots(seed):
    chance = random.Random(seed)
    mode = chance.choice(list(MODES.values()))
    chips = [x for name, x in catalogue().items() if name not in ("apa102", "sk9822", "ws2801")]
    chips = chance.sample(chips, chance.choice([1, 3, len(chips)]))
    pins = chance.sample(range(4, 28), chance.randint(1, 24))
    lanes = [Lane(pin, chance.randint(1, 300), chance.choice(chips)) for pin in pins]
    frames = {lane: memoryview(chance.randbytes(lane.size)) for lane in lanes}
    rows = rows_for(lanes, mode)

    def draw():
        canvas, buffer = Canvas(lanes, mode, rows), np.zeros((rows, mode.total + 30), "<u4")
        canvas.set_frames(frames)
        canvas.draw(1, buffer)
        return buffer

    ours, plain = on_both_paths(draw)
    assert plain.any()
    assert np.array_equal(ours, plain)


@pytest.mark.parametrize("size", [1, 509, 510, 511, 3000])
def test_a_frame_is_cut_into_the_same_packets(size):
    frame = random.Random(size).randbytes(size)

    def fill():
        cut = Packets([b"\xff" * 530] * -(-size // 510), 12, 18, 510)
        cut.fill(frame, 77)
        return cut.data

    ours, plain = on_both_paths(fill)
    assert ours == plain
    assert (ours[12], ours[18]) == (77, frame[0])
