from types import SimpleNamespace

import pytest

from bridge.receive.protocol.artnet import NodePort
from bridge.receive.protocol.packets import Poll
from bridge.send.timing.timers import Timers
from bridge.service.network.responder import Responder


def answers(polls_at, universes, seconds, targeted=False):
    """Time, destination and packet of each reply."""
    sent, timers = [], Timers()
    socket = SimpleNamespace(sendto=lambda data, peer: sent.append((now, peer, data)))
    listener = SimpleNamespace(socket=socket, bind="192.0.2.9", port=6454)
    ports = [NodePort(number, False, False, False) for number in range(universes)]
    responder = Responder(timers, lambda: ("Node", ports))
    for tick in range(seconds * 1000):
        now = tick / 1000
        for peer in polls_at(tick):
            responder.poll(Poll(*peer) if targeted else Poll(peer, range(32768)), listener, now)
        timers.run(now)
    return sent


def listed(sent):
    return [d[18] << 8 | d[19] << 4 | low for _, _, d in sent for low in d[190 : 190 + d[173]]]


def test_a_large_patch_is_listed_whole_within_a_second():
    sent = answers(lambda tick: [("192.0.2.1", 6454)] * (tick == 0), 1000, 1)
    assert listed(sent) == list(range(1000))


def test_one_poller_gets_one_answer_a_second():
    assert len(answers(lambda _: [("192.0.2.1", 6454)], 1, 5)) == 5


def test_polls_from_many_addresses_are_limited_too():
    assert 60 <= len(answers(lambda tick: [(f"198.51.100.{tick % 250}", 6454)], 1, 5)) <= 80


def test_a_sweep_of_ranges_is_answered_whole_and_a_flood_of_them_is_not():
    def sweep(step):
        return lambda tick: [(("192.0.2.1", 6454), range(tick * step, tick * step + 16))]

    assert len(answers(sweep(16), 512, 1, targeted=True)) == 512 // 4
    assert len(answers(sweep(1), 512, 1, targeted=True)) <= 2.5 * 512 // 4


@pytest.mark.parametrize(("universes", "target"), [(6, 0), (6, 5), (40, 17), (1020, 0)])
def test_one_port_in_range_brings_the_whole_node(universes, target):
    def poll(tick):
        return [(("192.0.2.1", 6454), range(target, target + 1))] * (tick == 0)

    assert sorted(listed(answers(poll, universes, 1, targeted=True))) == list(range(universes))
    assert answers(poll, target, 1, targeted=True) == []


def test_a_node_too_large_for_one_answer_gives_the_range_that_is_asked_for():
    def poll(tick):
        return [(("192.0.2.1", 6454), range(1500, 1504))] * (tick == 0)

    assert listed(answers(poll, 2000, 1, targeted=True)) == [1500, 1501, 1502, 1503]
