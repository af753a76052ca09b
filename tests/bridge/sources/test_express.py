"""Large batches take whole frames at once. Nothing but the cost may tell the difference."""

import random
from collections import Counter

import pytest

from bridge.protocol.batch import Batch
from bridge.sources.express import Express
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
    stage.receiver.settle()
    return [
        (
            u.levels,
            u.packets,
            u.late,
            u.lost_at,
            [(s.sequence, s.heard_at) for s in u.sources.values()],
        )
        for u in stage.receiver.universes.values()
    ]


@pytest.mark.parametrize("artnet", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_it_equals_taking_packets_one_by_one(monkeypatch, seed, artnet):
    taken, take = Counter(), Express.take

    def counting(*arguments):
        taken[result := take(*arguments)] += 1
        return result

    monkeypatch.setattr(Express, "take", counting)
    whole, singly = Stage(outputs=OUTPUTS), Stage(outputs=OUTPUTS)
    for turn, (burst, pause) in enumerate(show(seed, artnet=artnet)):
        router = whole.artnet if artnet else whole.sacn
        router.route(Batch.of((data, PEER) for data in burst), whole.now)
        for data in burst:
            singly.feed(data)
        whole.wait(pause)
        singly.wait(pause)
        if turn % 20 == 19:
            assert state(whole) == state(singly)
    assert whole.written == singly.written
    assert taken[True] > 50
    assert taken[False] > 0
