import pytest

from tests.support import packets
from tests.support.stage import Stage, output


def two_outputs(**keys):
    outputs = {name: output({"universe": n, "pixels": 1}) for n, name in ((1, "out"), (2, "b"))}
    return Stage(outputs=outputs, **keys)


def synced_stage(options=0, **keys):
    stage = two_outputs(**keys)
    for universe in (1, 2):
        stage.send([1, 1, 1], universe, sync=7, options=options)
    stage.feed(packets.sacn_sync(7, 1))
    stage.wait(0.05)
    return stage


def test_outputs_that_wait_on_one_sync_start_together():
    stage = synced_stage()
    stage.send([2, 2, 2], 1, sync=7)
    stage.wait(0.015)
    stage.send([3, 3, 3], 2, sync=7)
    assert stage.shown() == stage.shown("b") == [1, 1, 1]
    stage.feed(packets.sacn_sync(7, 2))
    assert stage.written["out"][-1] == (stage.now, b"\2\2\2")
    assert stage.written["b"][-1] == (stage.now, b"\3\3\3")


def test_a_sync_completes_a_frame_that_lacks_a_universe():
    stage = Stage({"universe": 1, "pixels": 171})
    for level in (1, 2):
        stage.wait(0.05)
        stage.send([level], sync=7)
        stage.feed(packets.sacn_sync(7, level))
    assert (stage.written["out"][-1][0], stage.written["out"][-1][1][0]) == (stage.now, 2)


@pytest.mark.parametrize("wrong", [packets.sacn_sync(8, 2), packets.sacn_sync(7, 0)])
def test_another_address_or_a_late_sync_releases_nothing(wrong):
    stage = synced_stage()
    stage.send([2, 2, 2], sync=7)
    stage.feed(wrong)
    assert stage.shown() == [1, 1, 1]


def test_sync_address_zero_shows_at_once_and_discards_what_was_held():
    stage = synced_stage()
    stage.send([2, 2, 2], sync=7)
    stage.send([3, 3, 3])
    stage.feed(packets.sacn_sync(7, 2))
    assert stage.shown() == [3, 3, 3]


def test_a_backups_sync_does_not_cut_into_the_main_desks_frame():
    stage = synced_stage()
    stage.send([2, 2, 2], sync=7)
    stage.send([9, 9, 9], cid=2, priority=50, sync=7)
    stage.feed(packets.sacn_sync(7, 2, cid=2))
    assert stage.shown() == [1, 1, 1]


def test_a_sync_may_come_from_a_device_that_sends_no_levels():
    stage = two_outputs()
    stage.send([1, 1, 1], sync=7)
    stage.feed(packets.sacn_sync(7, cid=99), "192.0.2.99")
    stage.send([2, 2, 2], sync=7)
    assert stage.shown() == [1, 1, 1]
    stage.feed(packets.sacn_sync(7, 1, cid=99), "192.0.2.99")
    assert stage.shown() == [2, 2, 2]


@pytest.mark.parametrize(("options", "level"), [(0, 1), (packets.FORCE_SYNC, 2)])
def test_the_standards_freeze_holds_until_sync_returns_unless_the_sender_waives_it(options, level):
    stage = synced_stage(options, inputs={"sacn": {"on_sync_loss": "freeze"}})
    stage.play(5, lambda: stage.send([2, 2, 2], sync=7, options=options))
    assert stage.shown() == [level] * 3
    stage.feed(packets.sacn_sync(7, 200))
    assert stage.shown() == [2, 2, 2]


def test_artsync_buffers_from_the_first_one_until_four_seconds_after_the_last():
    stage = Stage()
    stage.feed(packets.artdmx(0, [1, 1, 1]))
    stage.feed(packets.ARTSYNC)
    stage.feed(packets.artdmx(0, [2, 2, 2]))
    stage.feed(packets.ARTSYNC, "192.0.2.66")
    assert stage.shown() == [1, 1, 1]
    stage.feed(packets.ARTSYNC)
    stage.feed(packets.artdmx(0, [3, 3, 3]))
    stage.wait(3.8)
    assert stage.shown() == [2, 2, 2]
    stage.wait(0.3)
    assert stage.shown() == [3, 3, 3]


def test_artsync_is_ignored_while_merging():
    stage = Stage()
    stage.feed(packets.artdmx(0, [1, 0, 0]))
    stage.feed(packets.artdmx(0, [0, 1, 0]), "192.0.2.2")
    stage.feed(packets.ARTSYNC)
    stage.feed(packets.artdmx(0, [5, 0, 0]))
    assert stage.shown() == [5, 1, 0]
