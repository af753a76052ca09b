"""Everything at once, seeded: whatever happens, the outputs end on the merged levels."""

import random

import pytest

from bridge.show.look import Channels, Look
from tests.support import packets
from tests.support.stage import Stage, output

HABITS = {
    "artnet": [False, False, True],
    "cid": [1, 2, 3],
    "address": ["192.0.2.1", "192.0.2.2"],
    "port": [1000, 1001, None],
    "universes": [range(1, 8), range(2, 4), (5, 1, 3), (4,)],
    "sync": [0, 0, 9],
    "sends_sync": [True, True, False],
    "priority": [100, 100, 120],
    "step": [1, 1, 1, 0, 7, 250],
    "size": [6, 512, None],
    "priorities": [False, False, True],
    "second_network": [False, False, False, True],
    "loss": [0, 0, 0.1],
}


def any_patch(chance):
    outputs = {}
    for name in chance.sample("abcd", chance.randint(1, 4)):
        first, label = chance.randint(1, 4), chance.choice([None, None, "x", "y"])
        runs = [{"universe": first + n, "pixels": 2} for n in range(chance.randint(1, 4))]
        outputs[name] = output(*runs, **({"together": label} if label else {}))
    short = {"short_packets": chance.choice(["zero", "keep"])}
    inputs = {"merge": chance.choice(["htp", "ltp"]), "max_sources": chance.choice([2, 8])}
    return outputs, inputs | {"sacn": short, "artnet": short | {"timeout": 3}}


def burst(desk, frame, chance, options=0):
    number, sent = frame * desk["step"] % 256, []
    fields = {key: desk[key] for key in ("cid", "priority", "sync")}
    for universe in desk["universes"]:
        levels = [(frame + desk["cid"]) % 256] * (desk["size"] or chance.choice([1, 3, 512]))
        if desk["artnet"]:
            sent.append(packets.artdmx(universe - 1, levels, number))
            continue
        sent.append(packets.sacn(universe, levels, number, options=options, **fields))
        if desk["priorities"] and chance.random() < 0.1:
            slots = chance.choices([0, 100, 150], k=6)
            sent.append(packets.sacn(universe, slots, number, code=0xDD, **fields))
    if desk["sync"] and desk["sends_sync"]:
        artnet = desk["artnet"]
        sent.append(packets.ARTSYNC if artnet else packets.sacn_sync(9, number, cid=desk["cid"]))
    addresses = [desk["address"], *["198.51.100.1"] * desk["second_network"]]
    peers = [(address, desk["port"] or chance.randrange(2000, 2020)) for address in addresses]
    return [(data, peer) for peer in peers for data in sent if chance.random() >= desk["loss"]]


def assert_at_rest(stage):
    merger, index_of = stage.receiver.merger, stage.patch.slot_map.index_of
    for name, each in stage.sender.lines.items():
        if any(merger.signals[number].pixels.was_heard for number in each.plan.universes):
            slots = merger.levels[[*map(index_of.get, each.plan.universes), -1]].ravel()
            pacer = stage.sender.ports[name].pacer
            assert pacer.shown == each.renderer.render(Look(Channels(slots)))
            assert pacer.started_at > stage.now - 1.3


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.timeout(30)
def test_no_mix_of_senders_and_reloads_leaves_anything_stale_or_behind(seed):
    chance, desks = random.Random(seed), []
    outputs, inputs = any_patch(chance)
    stage = Stage(outputs=outputs, inputs=inputs)
    for frame in range(400):
        luck, sent = chance.random(), []
        if not desks or (luck < 0.02 and len(desks) < 4):
            desks.append({habit: chance.choice(ways) for habit, ways in HABITS.items()})
        elif luck < 0.035:
            leaving = desks.pop(chance.randrange(len(desks)))
            sent = burst(leaving, frame, chance, chance.choice([0, packets.TERMINATED]))
        elif luck < 0.07:
            habit = chance.choice(list(HABITS))
            chance.choice(desks)[habit] = chance.choice(HABITS[habit])
        elif luck < 0.08:
            stage.reload(*any_patch(chance))
        elif luck < 0.09:
            stage.wait(1.7)
            assert_at_rest(stage)
        sent += [each for desk in desks for each in burst(desk, frame, chance)]
        while sent:
            count = chance.choice([1, 3, 100])
            stage.read([(*each, stage.now) for each in sent[:count]])
            stage.wait(chance.choice([0, 0.002]))
            del sent[:count]
        stage.wait(0.02)
    stage.wait(10)
    assert_at_rest(stage)
    roster = stage.receiver.roster
    assert roster.by_row == stage.receiver.gate.framers.of_row == roster.by_key == {}


@pytest.mark.timeout(30)
def test_a_release_may_move_a_source_to_its_sync_in_the_middle_of_a_packet():
    runs = [{"universe": number, "pixels": 1} for number in (1, 2)]
    stage = Stage(outputs={"out": output(*runs), "other": output(*runs)})
    stage.send([1] * 6, priority=150, address="192.0.2.3")
    stage.feed(packets.artdmx(0, [2] * 512, 1), "192.0.2.2")
    stage.wait(0.05)
    for data in (packets.artdmx(0, [3] * 512, 1), packets.ARTSYNC):
        stage.feed(data)
    for number in (2, 3):
        stage.feed(packets.artdmx(0, [number] * 6, number))
    assert stage.shown() == stage.shown("other") == [1, 1, 1, 0, 0, 0]
