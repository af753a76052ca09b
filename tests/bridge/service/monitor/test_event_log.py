import pytest
from structlog.testing import capture_logs

from bridge.service.monitor.event_log import EventLog
from tests.support import packets
from tests.support.stage import Stage


def logged(stage, *acts):
    """Each act is a length of time and the senders that play through it."""
    event_log = EventLog(stage.receiver)
    with capture_logs() as lines:
        for seconds, *senders in acts:
            stage.play(seconds, *senders, lambda: event_log.tick([], stage.now), every=0.1)
    return lines


def test_a_desk_of_many_universes_is_one_line_for_each_event():
    stage = Stage({"universe": 1, "pixels": 170 * 20})

    def desk(**fields):
        return lambda: [stage.send([1], universe, **fields) for universe in range(1, 21)]

    main, backup = desk(cid=1, name=b"Main", priority=150), desk(cid=2, name=b"Backup")
    lines = logged(stage, (2, backup), (2, backup, main), (5, backup))
    assert [(line["event"], line["source"], line["universes"]) for line in lines] == [
        ("source arrived", "Backup", "1-20"),
        ("source arrived", "Main", "1-20"),
        ("source took over", "Main", "1-20"),
        ("source lost", "Main", "1-20"),
        ("source took over", "Backup", "1-20"),
    ]


@pytest.mark.parametrize(
    ("patched", "sent", "hint"),
    [
        (1, [1, 2, 3], "one lower, or set `first_universe: 1`"),
        (2, [0, 1, 2], "one higher"),
        (1, [0, 1, 2, 3], None),
        (1, [9], None),
    ],
)
def test_an_off_by_one_is_pointed_out_and_a_spare_universe_is_not(patched, sent, hint):
    stage = Stage({"universe": patched, "pixels": 510})
    lines = logged(stage, (3, lambda: [stage.feed(packets.artdmx(n, [1, 1])) for n in sent]))
    (line,) = [line for line in lines if "unpatched" in line["event"]]
    assert line["address"] == "192.0.2.1"
    assert hint in line["hint"] if hint else "hint" not in line


def test_a_flood_of_senders_leaves_the_log_and_the_tables_small():
    stage, numbers = Stage(), iter(range(2, 10**6))

    def flood():
        for _, n in zip(range(20), numbers, strict=False):
            stage.feed(packets.sacn(1, [1], cid=n))
            stage.feed(packets.sacn(n, [1]), f"198.51.100.{n % 250}")

    assert len(logged(stage, (60, flood))) < 120
    assert len(stage.receiver.unpatched.table) <= 128
    assert len(stage.receiver.universes[1].sources) <= 8


def test_the_end_of_sync_is_logged_once():
    stage = Stage()
    acts = (1, lambda: stage.send([1], sync=7), lambda: stage.feed(packets.sacn_sync(7)))
    lines = logged(stage, acts, (5, acts[1]))
    assert [line["event"] for line in lines] == ["source arrived", "sync stopped, running free"]


def test_no_shift_is_advised_that_would_break_what_works():
    stage = Stage({"universe": 1, "pixels": 510}, {"universe": 6, "pixels": 1})
    lines = logged(stage, (2, lambda: [stage.send([1], universe) for universe in range(1, 6)]))
    assert ["hint" in line for line in lines if "unpatched" in line["event"]] == [False]
