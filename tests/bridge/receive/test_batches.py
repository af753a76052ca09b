"""However packets fall into batches, the same levels, counts and frames result."""

import random
from collections import Counter

import pytest

from tests.support import packets
from tests.support.stage import Stage, output

PEER = ("192.0.2.1", 40000)
UNIVERSES = range(1, 41)
OUTPUTS = {
    f"o{first}": output({"universe": first, "pixels": 682, "split_pixels": True}, on_loss="black")
    for first in range(1, 41, 4)
} | {"mirror": output({"universe": 40, "pixels": 1})}


def show(seed, *, artnet):
    """Bursts of a steady console, with every kind of upset now and then."""
    chance, sequences = random.Random(seed), Counter(dict.fromkeys(UNIVERSES, 230))
    size = chance.choice([510, 512])
    upsets = [
        {"priority": 50},
        {"options": packets.TERMINATED},
        {"options": packets.PREVIEW},
        {"code": 0xDD},
        {"cid": 2},
        {"sync": 0},
    ]
    for _ in range(80):
        burst = []
        for universe in UNIVERSES:
            luck = chance.random()
            sequences[universe] += 1 if luck > 0.003 else chance.choice([-3, 0, 5])
            levels = chance.randbytes(7 if 0.003 < luck < 0.005 else size)
            fields = {"sync": 7} | (chance.choice(upsets) if 0.005 < luck < 0.009 else {})
            number = sequences[universe] % 256
            data = (
                packets.artdmx(universe - 1, levels, number)
                if artnet
                else packets.sacn(universe, levels, number, **fields)
            )
            burst += [data + b"\xff\xff" * (universe == 5)] * (luck < 0.997)
        if chance.random() < 0.02:
            burst.append(packets.ARTSYNC if artnet else packets.sacn_sync(7))
        yield burst, chance.choice([0.025] * 30 + [0.001, 3, 11])


def state(stage):
    merger, universes = stage.receiver.merger, stage.receiver.universes.values()
    counts = [(u.packets, u.late, [s.heard_at for s in u.sources]) for u in universes]
    return merger.levels.tobytes(), merger.signals, counts


@pytest.mark.parametrize("artnet", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_a_burst_in_one_batch_equals_its_packets_one_by_one(seed, artnet):
    whole, singly = Stage(outputs=OUTPUTS), Stage(outputs=OUTPUTS)
    for burst, pause in show(seed, artnet=artnet):
        whole.read([(data, PEER, whole.now) for data in burst])
        for data in burst:
            singly.feed(data)
        whole.wait(pause)
        singly.wait(pause)
        assert state(whole) == state(singly)
        if pause > 1:
            assert [whole.shown(x) for x in OUTPUTS] == [singly.shown(x) for x in OUTPUTS]
    assert min(map(len, whole.written.values())) > 50
