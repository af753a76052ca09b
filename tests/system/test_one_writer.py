"""The page, the commands and uploads agree on who writes a name, and a recording says what of."""

import os
import subprocess
import unicodedata
from urllib.parse import quote

import pytest

from tests.bridge.page.test_files import KEY, NEW, OLD, WEB, begin_upload, call
from tests.support import packets
from tests.support.running import COMMAND, cli, until
from tests.support.stage import output

ONLY_NEW = KEY | {"If-None-Match": "*"}


@pytest.fixture
def bridge(start):
    return start({"out": output()}, web=WEB)


def recording(bridge):
    return bridge.http("/api/files", headers=KEY)[1]["recording"]


def test_the_bridge_decides_whether_a_name_is_taken(bridge, tmp_path):
    assert call("PUT", "show.fseq", OLD, ONLY_NEW)[0] == 200
    assert call("PUT", "show.fseq", NEW, ONLY_NEW) == (412, "there is a show.fseq already")
    assert (tmp_path / "show.fseq").read_bytes() == OLD
    assert call("PUT", "show.fseq", NEW)[0] == 200


@pytest.mark.parametrize("force", [[], ["--force"]])
def test_a_name_that_record_is_writing_is_nobody_elses(bridge, console, tmp_path, force):
    file = tmp_path / "show.fseq"
    if force:
        file.write_bytes(OLD)
    console.play({1: [5, 6, 7]})
    with subprocess.Popen([COMMAND, "record", file, *force], stdout=subprocess.PIPE) as record:
        try:
            record.stdout.readline()
            until(file.exists)
            assert call("PUT", "show.fseq", NEW)[0] == call("DELETE", "show.fseq")[0] == 409
            assert bridge.http("/api/record", {"file": "show.fseq"}, KEY)[0] == 409
            second = cli("record", file, "--force", "--seconds", "0.1")
            assert "another pixelbridge is writing it" in second.stderr
        finally:
            record.terminate()
            record.communicate()
    assert (record.returncode, call("DELETE", "show.fseq")[0]) == (0, 200)


def test_a_name_that_is_being_uploaded_cannot_be_recorded(bridge, console, tmp_path):
    console.play({1: [5, 6, 7]})
    with begin_upload("show.fseq", NEW, 10):
        until(lambda: list(tmp_path.glob(".upload-*")))
        assert bridge.http("/api/record", {"file": "show.fseq"}, KEY)[0] == 409
        assert cli("record", tmp_path / "show.fseq", "--seconds", "0.1").returncode == 1


def test_a_recording_says_what_it_is_of_while_it_runs_and_at_its_end(bridge, console, tmp_path):
    def says(words, has_warning):
        now = recording(bridge)
        return words in now["message"] and now["has_warning"] == has_warning

    bridge.http("/api/record", {"file": "show.fseq"}, KEY)
    until(lambda: says("frames", True) and says("Nothing is arriving", True))
    assert not (tmp_path / "show.fseq").exists()
    console.play({1: [5, 6, 7]})
    until(lambda: says("from the console", False))
    until((tmp_path / "show.fseq").exists)
    console.stop()
    console.send({1: [5, 6, 7]}, options=packets.TERMINATED)
    until(lambda: says("frames", True) and says("frozen look", True))
    bridge.http("/api/record", {"file": None}, KEY)
    assert all(says(x, True) for x in ("Wrote", "of nothing", "of the console", "of a frozen look"))


def test_a_recording_of_a_clip_alone_says_so(start, tmp_path):
    (tmp_path / "old.fseq").write_bytes(OLD)
    start({"out": output()}, clips={"old": "old.fseq"}, playback={"idle": "old"})
    result = cli("record", tmp_path / "new.fseq", "--seconds", "0.5")
    assert "recording a clip" in result.stderr
    assert "of a clip, and no console" in result.stdout


def test_a_recording_never_feeds_on_its_own_black(start, tmp_path):
    start({"out": output()}, clips={"show": "show.fseq"}, playback={"idle": "show"})
    result = cli("record", tmp_path / "show.fseq", "--seconds", "7")  # the clip is retried in 5
    assert (result.returncode, list(tmp_path.glob("show.fseq*"))) == (1, [])


@pytest.mark.parametrize("command", [["record", "--seconds", "0.2"], ["export"]])
def test_a_replaced_file_stays_as_readable_as_it_was(bridge, console, tmp_path, command):
    (file := tmp_path / "show.fseq").write_bytes(OLD)
    file.chmod(0o644)
    console.play({1: [5, 6, 7]})
    command = ["export", "csv", bridge.path, "-o"] if "export" in command else command
    assert cli(*command, file, "--force", umask=0o027).returncode == 0
    assert (file.read_bytes() != OLD, file.stat().st_mode & 0o777) == (True, 0o644)


LONG = "The winter garden, evening version with the long slow fade, take "


@pytest.mark.parametrize(
    "stems",
    [
        ["no\N{NO-BREAK SPACE}break", "wide\N{IDEOGRAPHIC SPACE}space"],
        ["\N{WOMAN}\N{ZERO WIDTH JOINER}\N{ROCKET}"],
        [unicodedata.normalize("NFD", "Été")],
        [f"{LONG}one", f"{LONG}two"],
    ],
)
def test_any_name_that_uploads_becomes_a_clip_that_can_be_typed(bridge, stems):
    for stem in stems:
        assert call("PUT", quote(f"{stem}.fseq"), NEW)[0] == 200
        for _ in range(2):  # as from two phones
            assert bridge.http("/api/patch/clip", {"file": f"{stem}.fseq"}, KEY)[0] == 200
    names = [clip["name"] for clip in bridge.http("/api/patch")[1]["clips"]]
    assert [x[-3:] for x in names] == [unicodedata.normalize("NFC", x)[-3:] for x in stems]
    assert all(bridge.http("/api/play", {"clip": name}, KEY)[0] == 200 for name in names)


def test_a_patch_finds_a_file_that_was_copied_from_a_mac(start, tmp_path):
    (tmp_path / unicodedata.normalize("NFD", "Été.fseq")).write_bytes(OLD)
    bridge = start({"out": output()}, web=WEB, clips={"summer": "Été.fseq"})
    assert bridge.status["warnings"] == []
    assert call("PUT", quote("Été.fseq"), NEW, ONLY_NEW)[0] == 412
    assert sum(name.endswith(".fseq") for name in os.listdir(tmp_path)) == 1  # noqa: PTH208
