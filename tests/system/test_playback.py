"""DDP, clips and recordings, through the installed command."""

import json
import signal
import socket
import subprocess
import time
from itertools import groupby

import pytest
from ledfx_senders import DDPSender

from bridge.fseq.reader import Sequence
from tests.support import fseq, packets
from tests.support.peers import qlcplus
from tests.support.running import COMMAND, cli, need, until, write_patch
from tests.support.stage import output

SPI = {"driver": "spi", "chip": "ws2811"}
TOKEN = "choose-a-secret"


def looks(frames):
    return [data for data, _ in groupby(frames)]


def frames_of(path):
    with Sequence(path) as sequence:
        return list(sequence.frames())


def test_ledfx_lights_the_rig_with_the_pixel_count_that_check_prints(start, pi):
    runs = {"universe": 7, "pixels": 500}, {"universe": 20, "channel": 100, "pixels": 100}
    bridge = start({"out": output(*runs, **SPI)}, pi=pi, inputs={"ddp": True})
    assert "give the sender 600 pixels" in cli("check", bridge.path).stdout
    sender = DDPSender(1800, destination="127.0.0.1")
    pictures = [bytes((at + frame) % 251 for at in range(1800)) for frame in range(5)]
    for picture in pictures:
        sender.send(picture)
        until(lambda x=picture: pi.showing("spidev0.0") == x)
    assert looks(frame.data for frame in pi.frames("spidev0.0")) == [bytes(1800), *pictures]
    assert bridge.pixel(600)["channels"][0]["winner"]["name"] == "DDP sender"


def test_xlights_finds_us_and_its_broadcast_push_shows_the_frame(start, host):
    desk = host(2)
    bridge = start({"out": output()}, inputs={"ddp": {"start_channel": 3001}}, name="Porch")
    with desk.inside(), socket.socket(type=socket.SOCK_DGRAM) as xlights:
        xlights.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        xlights.settimeout(10)
        xlights.sendto(bytes.fromhex("42 00 00 fb 00000000 0000"), ("255.255.255.255", 4048))
        status = json.loads(xlights.recv(1024)[10:])["status"]
        for offset in (3000, 3000, 9000):
            xlights.sendto(packets.ddp(offset, [1, 2, 3], push=False, kind=0), ("192.0.2.1", 4048))
            xlights.sendto(packets.XLIGHTS_PUSH, ("255.255.255.255", 4048))
    assert (status["man"], status["mod"]) == ("pixelbridge", "Porch")
    until(lambda: bridge.pixel()["sent"] == [1, 2, 3] and bridge.events("data outside the patch"))


def test_our_own_address_is_refused_and_our_own_packets_are_not_taken(start, host, tmp_path):
    _desk, ddp_in = host(2), {"ddp": True}
    ours = {"out": output(driver="ddp", host="192.0.2.255")}
    result = cli("run", write_patch(tmp_path / "p.yaml", ours, inputs=ddp_in))
    assert (result.returncode, "hear its own DDP" in result.stderr) == (1, True)
    bridge = start({"out": output(driver="ddp", host="0x7f000001")}, inputs=ddp_in)
    assert "output of this bridge" in until(lambda: bridge.events("packet rejected"))[0]["reason"]
    assert bridge.status["universes"][0]["sources"] == []


def test_play_and_stop_with_a_token_a_port_and_broken_files(start, console, tmp_path):
    whole = fseq.v2([[0, 9, 0]] * 30, "zlib", block_frames=10)
    files = {"good": whole, "cut": whole[:-12], "bad": whole[:-12] + bytes(12), "text": b"no"}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    top = {"clips": {name: name for name in (*files, "gone")}, "playback": {"fade": 0}}
    bridge = start({"out": output()}, web={"token": TOKEN}, **top)
    checked = cli("check", bridge.path)
    assert "0:01.5" in checked.stdout
    for text in ("cut is cut off", "bad is damaged after 1.0", "not an FSEQ", "No such file"):
        assert text in checked.stderr
    console.play({1: [5, 5, 5]})

    for arguments, message in (
        (["good"], "give --token"),
        (["god", "--token", TOKEN], "did you mean `good`"),
        (["gone", "--token", TOKEN], "No such file"),
        (["good", "--url", "127.0.0.1:9"], "no bridge answers"),
    ):
        result = cli("play", *arguments)
        assert (result.returncode, message in result.stderr) == (1, True)
    assert bridge.pixel()["sent"] == [5, 5, 5]

    assert cli("play", "bad", "--patch", bridge.path).returncode == 0
    until(lambda: bridge.pixel()["sent"] == [0, 9, 0])
    playback = bridge.status["playback"]
    assert (playback["clip"], playback["why"]) == ("bad", "asked")
    until(lambda: any("damaged" in x["problem"] for x in bridge.events("a clip is faulty")))
    assert cli("stop", "--token", TOKEN).returncode == 0
    until(lambda: bridge.pixel()["sent"] == [5, 5, 5])


def test_a_recording_of_qlcplus_comes_back_on_the_wire_as_the_idle_clip(start, pi, tmp_path):
    outputs = {"out": output({"universe": 3, "pixels": 200}, gamma=2, **SPI)}
    bridge = start(outputs, pi=pi)
    workspace, file = tmp_path / "show.qxw", tmp_path / "show.fseq"
    cli("export", "qlcplus", bridge.path, "--host", "127.0.0.1", "-o", workspace)

    def on_the_wire(since):
        return looks(x.data for x in pi.frames("spidev0.0") if x.started > since)

    with qlcplus(workspace):
        until(lambda: len(on_the_wire(0)) > 3, 40)
        began = time.monotonic_ns()
        result = cli("record", file, "--seconds", "4")
        live = on_the_wire(began)
        bridge.reload(outputs, clips={"show": file.name}, playback={"idle": "show", "fade": 0})
    assert "0:04.0, 200 frames" in result.stdout
    until(lambda: bridge.status["playback"]["why"] == "idle")
    returned, count = time.monotonic_ns(), len(looks(frames_of(file)))
    until(lambda: len(on_the_wire(returned)) > count)
    replayed = on_the_wire(returned)[: count - 3]
    assert len(set(replayed)) >= 8  # QLC+ takes fewer steps on a busy machine
    assert any(live[at : at + len(replayed)] == replayed for at in range(len(live)))


@pytest.fixture
def recorder(start, console, tmp_path, cleanup):
    """A bridge under a moving look, and a way to start `record` on it."""
    bridge = start({"out": output({"universe": 2, "pixels": 171}, dimmer={"universe": 9})})
    console.play(
        lambda frame: {u: [(frame * (at + 1) ** 2) % 251 for at in range(510)] for u in (2, 3)},
        hz=30,
    )

    def record(*arguments, prefix=()):
        command = [*prefix, COMMAND, "record", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = cleanup.enter_context(subprocess.Popen(command, **pipes))
        cleanup.callback(process.kill)
        assert process.stdout.readline().startswith("Recording universes 2-3, 9")
        assert "frames" in process.stderr.readline()
        return process

    return bridge, record


@pytest.mark.parametrize("ending", ["interrupt", "kill", "bridge"])
def test_a_recording_plays_however_it_ends(recorder, tmp_path, ending):
    (bridge, record), file = recorder, tmp_path / "show.fseq"
    process = record(file)
    until(lambda: len(frames_of(file)) > 60)
    victim = bridge.process if ending == "bridge" else process
    victim.send_signal(signal.SIGINT if ending == "interrupt" else signal.SIGKILL)
    assert process.wait() == {"interrupt": 0, "kill": -9, "bridge": 1}[ending]
    frames = frames_of(file)
    assert len(looks(frames)) > 20
    assert all(x[:512] == x[512:1024] and x[1024] == 255 for x in frames)


def test_a_full_disk_keeps_what_was_recorded(recorder, tmp_path):
    small, kept = tmp_path / "small", tmp_path / "kept"
    small.mkdir()
    script = f'mount -t tmpfs -o size=64k none {small}; "$@"; s=$?; cp {small}/* {kept}; exit $s'
    process = recorder[1](small / "a", prefix=[need("unshare"), "-m", "sh", "-c", script, "-"])
    assert (process.wait(), "No space left" in process.stderr.read()) == (1, True)
    assert len(frames_of(kept)) > 20


@pytest.mark.usefixtures("network")
def test_a_file_is_replaced_only_with_force_and_only_by_a_recording(start, console, tmp_path):
    (file := tmp_path / "show.fseq").write_text("precious")
    assert "--force" in cli("record", file).stderr
    assert "no bridge answers" in cli("record", file, "--force").stderr
    assert file.read_text() == "precious"
    start({"out": output()})
    console.play({1: [1, 2, 3]})
    assert "No such file" in cli("record", tmp_path / "no/folder").stderr
    assert cli("record", file, "--force", "--seconds", "0.1", "--step", "25").returncode == 0
    assert frames_of(file) == [bytes([1, 2, 3]).ljust(512, b"\0")] * 4


def test_stop_takes_the_token_from_the_service_s_environment(start, pi):
    start({"out": output()}, web={"token": TOKEN})
    assert "give --token" in cli("stop", env=pi.env).stderr
    pi.write("etc/pixelbridge/environment", f"PIXELBRIDGE_TOKEN={TOKEN}\n".encode())
    assert cli("stop", env=pi.env).stdout == "Stopped.\n"


def test_an_https_address_never_gets_the_token_in_the_clear(network):
    with socket.create_server(("127.0.0.1", 8443)) as proxy:
        command = [COMMAND, "stop", "--url", "https://127.0.0.1:8443", "--token", TOKEN]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as stop:
            with proxy.accept()[0] as link:
                assert link.recv(4096).startswith(b"\x16\x03")  # a TLS handshake
            assert "no bridge answers at https://" in stop.stderr.read()
