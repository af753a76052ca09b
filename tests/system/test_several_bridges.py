"""The recipe in docs/several-bridges.md, and other programs' cues and timecode."""

import re
import signal
import socket
import subprocess
import time
from statistics import median

import pytest
import yaml
from playwright.sync_api import expect

from tests.support import fseq, packets
from tests.support.browser import URL
from tests.support.peers import ola, olad, qlcplus
from tests.support.running import ROOT, Bridge, as_yaml, need, until
from tests.support.stage import output

LINE = "spidev0.0"
RECIPE = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/several-bridges.md").read_text(), re.DOTALL)[
    1
]


def oscsend(*words, host="127.0.0.1"):
    subprocess.run([need("oscsend"), host, "8000", *map(str, words)], check=True)


def skews_ms(pis, since_ns):
    """For each frame that all the strips have shown since then."""
    firsts = [{} for _ in pis]
    for pi, seen in zip(pis, firsts, strict=True):
        for frame in (each for each in pi.frames(LINE) if each.started > since_ns):
            seen.setdefault(frame.data[:3], frame.first_edge)
    shared = set.intersection(*map(set, firsts))
    return [(max(x[key] for x in firsts) - min(x[key] for x in firsts)) / 1e6 for key in shared]


def test_three_bridges_keep_step_through_a_kill_and_a_cue(host, make_pi, tmp_path, cleanup):
    patch = yaml.safe_load(RECIPE)
    patch["playback"] |= {"schedule": [{"play": "evening"}], "fade": 0}
    for mark, name in enumerate(("waves", "stars"), 1):
        frames = [[mark, *divmod(number, 256)] * 900 for number in range(400)]
        (tmp_path / f"{name}.fseq").write_bytes(fseq.v2(frames, step_ms=50))
    hosts, pis, node = [host(n) for n in (2, 3, 4)], [make_pi() for _ in range(3)], host(20)
    with node.inside():
        cleanup.enter_context(olad("e131", "ip = eth0", "11-1-I-0 = 101\n"))
    fed = patch["outputs"].pop("facade") | {"host": node.address}

    def start(index):
        outputs = patch["outputs"] | ({"facade": fed} if index == 0 else {})
        (path := tmp_path / f"{index}.yaml").write_text(as_yaml(patch | {"outputs": outputs}))
        with hosts[index].inside():
            return cleanup.enter_context(Bridge(path, env=pis[index].env))

    def assert_in_step():
        """By the median, which outlasts a stall of the host. `make bench` judges the rest."""
        since = time.monotonic_ns()
        until(lambda: len(skews := skews_ms(pis, since)) >= 30 and median(skews) < 25)

    bridges = [start(index) for index in range(3)]
    assert_in_step()
    bridges[1].stop(signal.SIGKILL)
    start(1)
    assert_in_step()
    oscsend("/play/whale", "f", 1, host=hosts[2].address)
    until(lambda: pis[2].showing(LINE)[-3:] == bytes([0, 0, 255]))
    assert pis[0].showing(LINE)[-3:] != bytes([0, 0, 255])
    assert_in_step()

    def frames_that_olad_gets_in_a_second():
        (record := tmp_path / "show").write_text("")
        with node.inside():
            ola("timeout", "-s", "INT", 1, "ola_recorder", "--record", record, "-u", 101)
        return set(re.findall(r"^101 [12],\d+,\d+,", record.read_text(), re.M))

    until(lambda: len(frames_that_olad_gets_in_a_second()) > 5)


@pytest.mark.parametrize("rate", ["FILM", "EBU", "DF", "SMPTE"])
def test_ola_timecode_starts_a_song_at_the_right_place(start, host, tmp_path, cleanup, rate):
    desk, frames = host(2), [[*divmod(n, 256), 9] for n in range(2000)]
    (tmp_path / "song.fseq").write_bytes(fseq.v2(frames, step_ms=50))
    clips = {"song": {"file": "song.fseq", "timecode": "01:00:00:00"}}
    bridge = start({"out": output()}, clips=clips, playback={"fade": 0})
    with desk.inside():
        cleanup.enter_context(olad("artnet", "ip = eth0", "2-1-O-0 = 1\n"))

    def stands():
        with desk.inside():
            ola("ola_timecode", "--format", rate, "01:01:10:12")
        playback = bridge.status["playback"]
        return playback["clip"] and not playback["timecode"]["is_running"] and playback

    assert until(stands)["why"] == "timecode"
    until(lambda: 70.35 <= until(stands)["position_s"] <= 70.55)
    until(lambda: bridge.status["playback"]["clip"] is None)


def test_oscsend_is_obeyed_and_its_mistakes_and_floods_are_shown(start, host, page, console):
    inputs = {"osc": True, "allow": "127.0.0.0/8"}
    bridge = start({"out": output()}, inputs=inputs)
    page.goto(URL)
    stranger = host(2)  # only now, since Chromium drops a load if its network changes meanwhile
    console.play({1: [200, 200, 200]})
    oscsend("/brightness", "d", 0.5)
    until(lambda: bridge.pixel()["sent"] == [100, 100, 100])
    with stranger.inside():
        oscsend("/blackout", "i", 1, host="192.0.2.1")
    oscsend("/play", "s", "<b>shark</b>")
    expect(page.locator("#problems")).to_contain_text(
        "OSC /play <b>shark</b>, from 127.0.0.1: unknown clip"
    )
    expect(page.locator("#inputs")).to_contain_text("1 not allowed")
    with socket.socket(type=socket.SOCK_DGRAM) as flood:
        for _ in range(20_000):
            flood.sendto(packets.osc("/brightness", "f", 0.5), ("127.0.0.1", 8000))
    expect(page.locator("#inputs")).to_contain_text("dropped by the kernel")
    bridge.reload({"out": output()}, inputs=inputs | {"osc": {"port": 8001}})
    bridge.reload({"out": output()}, inputs=inputs)
    oscsend("/blackout", "T")
    until(lambda: bridge.status["outputs"][0]["blackout"])


def test_osc_is_off_unless_it_is_named(start):
    assert [row["protocol"] for row in start({"out": output()}).status["inputs"]] == [
        "sACN",
        "Art-Net",
    ]


def test_locate_is_answered_and_changes_no_name(start, console):
    bridge = start({"out": output()}, name="Stage left")
    console.socket.settimeout(10)
    console.socket.sendto(packets.artaddress(4, b"Other"), ("127.0.0.1", 6454))
    reply = console.socket.recv(1000)
    assert (reply[23] >> 6, reply[26:37]) == (1, b"Stage left\0")
    assert bridge.status["outputs"][0]["override"] == "identify"


def workspace(folder, universe, console=""):
    (path := folder / "relay.qxw").write_text(
        f"""<?xml version="1.0" encoding="UTF-8"?><!DOCTYPE Workspace>
        <Workspace xmlns="http://www.qlcplus.org/Workspace"><Engine>
        <InputOutputMap>{universe}</InputOutputMap></Engine>{console}</Workspace>"""
    )
    return path


@pytest.mark.parametrize(
    ("plugin", "keys"),
    [("E1.31", {"driver": "sacn"}), ("ArtNet", {"driver": "artnet", "host": "192.0.2.2"})],
)
def test_qlcplus_reads_our_frames(start, host, console, tmp_path, cleanup, plugin, keys):
    """It passes them on as OSC, which is no cue, and so is quoted."""
    desk = host(2)
    bridge = start({"out": output(**keys)}, inputs={"osc": True})
    universe = f"""<Universe Name="U" ID="0" Passthrough="True">
        <Input Plugin="{plugin}" UID="192.0.2.2" Line="1"/>
        <Output Plugin="OSC" UID="192.0.2.2" Line="1">
        <PluginParameters outputIP="192.0.2.1" outputPort="8000"/></Output></Universe>"""
    console.play(lambda frame: {1: [0, 0, 255 * (frame // 10 % 2)]})
    with desk.inside():
        cleanup.enter_context(qlcplus(workspace(tmp_path, universe)))
    wanted = "/0/dmx/2 1.0, from 192.0.2.2: unknown address"
    until(lambda: bridge.status["inputs"][2]["last_refused"] == wanted, 40)
