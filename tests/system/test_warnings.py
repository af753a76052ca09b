"""The bridge's warnings follow the files, the clock and the network."""

import subprocess
from datetime import date, timedelta

from tests.support import fseq
from tests.support.running import need, until
from tests.support.stage import output


def warns(bridge, words):
    return any(words in warning for warning in bridge.status["warnings"])


def test_a_warning_comes_and_goes_with_a_clips_file(start, tmp_path):
    bridge = start({"out": output()}, clips={"show": "show.fseq"})
    assert warns(bridge, "No such file")
    (tmp_path / "show.fseq").write_bytes(fseq.v2([[1, 2, 3]] * 40))
    until(lambda: bridge.status["warnings"] == [])
    (tmp_path / "show.fseq").unlink()
    until(lambda: warns(bridge, "No such file"))
    assert bridge.status["reloads"] == 0


def test_a_row_can_win_once_the_clock_is_set(start, pi):
    pi.set_date(days_off=3650)
    playback = {"schedule": [{"dates": str(date.today() + timedelta(30)), "dark": True}]}
    bridge = start({"out": output()}, pi=pi, playback=playback)
    assert warns(bridge, "can never win")
    pi.set_date(days_off=0)
    until(lambda: not warns(bridge, "can never win"))


def test_an_address_that_has_come_is_no_longer_missed(start):
    bridge = start({"out": output()}, inputs={"sacn": {"bind": "192.0.2.9"}})
    assert warns(bridge, "not an address of this machine")
    subprocess.run([need("ip"), "address", "add", "192.0.2.9/24", "dev", "lo"], check=True)
    until(lambda: not warns(bridge, "not an address of this machine"))


def test_a_clips_problem_stays_until_its_own_file_changes(start, tmp_path):
    bridge = start({"out": output()}, clips={"lost": "lost.fseq", "late": "late.fseq"})
    assert bridge.http("/api/play", {"clip": "lost"})[0] == 422
    for name, problems in (("late", 1), ("lost", 0)):
        (tmp_path / f"{name}.fseq").write_bytes(fseq.v2([[1, 2, 3]] * 40))
        until(lambda name=name: not warns(bridge, f"`{name}`"))
        assert len(bridge.status["playback"]["problems"]) == problems
