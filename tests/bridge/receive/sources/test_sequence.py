import pytest

from tests.support import packets
from tests.support.stage import Stage


@pytest.mark.parametrize(
    ("last", "then", "sacn_takes_it", "artnet_takes_it"),
    [
        (10, 11, True, True),
        (10, 90, True, True),
        (255, 1, True, True),
        (10, 10, False, True),
        (10, 9, False, False),
        (1, 255, False, False),
        (30, 11, False, False),
        (30, 10, True, True),
        (10, 0, False, True),
    ],
)
def test_late_packets_are_dropped(last, then, sacn_takes_it, artnet_takes_it):
    for build, universe, takes_it in (
        (packets.sacn, 1, sacn_takes_it),
        (packets.artdmx, 0, artnet_takes_it),
    ):
        stage = Stage()
        stage.feed(build(universe, [1, 1, 1], last))
        stage.feed(build(universe, [2, 2, 2], then))
        assert stage.shown() == [2 if takes_it else 1] * 3
        counters = stage.receiver.universes[1]
        assert (counters.packets, counters.late) == (2, int(not takes_it))


def test_slots_past_a_short_universe_are_dark():
    stage = Stage()
    stage.send([7, 7, 7])
    stage.play(0.1, lambda: stage.send([5]))
    assert stage.shown() == [5, 0, 0]
