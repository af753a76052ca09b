"""Stopping is final, and two programs never drive one wire."""

import json
import os
import signal
import socket
import time

import pytest
import zstandard

from tests.bridge.page.test_files import KEY, TOKEN, WEB, call
from tests.support import fseq
from tests.support.browser import URL
from tests.support.running import cli, need, until, write_patch
from tests.support.stage import output

SHOW = fseq.v2([[9] * 3] * 40)
CLIP = {"clips": {"show": "show.fseq"}, "playback": {"idle": "show", "fade": 0}}
NO_INPUTS = {"sacn": "off", "artnet": "off"}
SPI = {"driver": "spi", "chip": "ws2812b"}


def begin(method, path, body):
    """All but the last byte of a request."""
    link = socket.create_connection(("127.0.0.1", 8080))
    head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n"
    head += f"Content-Type: application/json\r\nAuthorization: Bearer {TOKEN}\r\n\r\n"
    link.sendall(head.encode() + body[:-1])
    return link


@pytest.mark.parametrize("under_way", ["upload", "apply"])
@pytest.mark.parametrize("power", [{}, {"power": {"gpio": 23, "warm_up": 0}}])
def test_nothing_that_ends_during_the_exit_lights_a_strip(start, pi, tmp_path, under_way, power):
    (tmp_path / "show.fseq").write_bytes(SHOW)
    outputs = {"slow": output(**SPI), "out": output(driver="rpi", chip="ws2812b", **power)}
    bridge = start(outputs, pi=pi, web=WEB, **CLIP)
    until(lambda: any(pi.showing("pwm0") or b""))
    file = bridge.http("/api/patch/text", headers=KEY)[1]
    assert bridge.http("/api/patch/check", {"text": file["text"]}, KEY)[0] == 200
    edit = json.dumps({"text": file["text"] + "# edited\n", "revision": file["revision"]}).encode()
    path, body = {"upload": ("files/show.fseq", SHOW), "apply": ("patch/text", edit)}[under_way]
    with begin("PUT", f"/api/{path}", body) as link:
        assert bridge.status
        pi.stall("spidev0.0")  # so that the exit takes a while
        bridge.process.terminate()
        until(lambda: not any(pi.showing("pwm0")))
        dark_from = len(pi.frames("pwm0"))
        link.sendall(body[-1:])
        assert bridge.process.wait(15) == 0
    assert not any(any(frame.data) for frame in pi.frames("pwm0")[dark_from:])
    assert [level for _, level in pi.levels(23)] == ([0, 1, 0] if power else [])
    assert bridge.path.read_text() == file["text"]


def test_an_exit_with_the_page_open_logs_no_fault(start, pi, page, console):
    bridge = start({"out": output(**SPI)}, pi=pi)
    console.play(lambda frame: {1: [frame % 200] * 3})
    page.goto(URL)
    page.get_by_text("Live", exact=True).first.wait_for()
    pi.stall("spidev0.0")
    assert bridge.stop() == 0
    assert "KeyError" not in bridge.log
    assert not bridge.events("a web request failed")


def hang_the_card(bridge):
    """Reading a pipe that nobody writes to never ends."""
    text = bridge.path.read_text()
    bridge.path.unlink()
    os.mkfifo(bridge.path)
    bridge.process.send_signal(signal.SIGHUP)
    return text


def test_a_stalled_card_is_reported_and_holds_up_no_later_reload(start):
    bridge = start({"out": output()})
    hang_the_card(bridge)
    until(lambda: "the card has not answered" in (bridge.status["reload_error"] or ""))
    bridge.reload({"other": output()})
    assert [each["name"] for each in bridge.status["outputs"]] == ["other"]


HANGING = """
import os, time
def stat(path, *arguments, real=os.stat, **keywords):
    while str(path).endswith(".fseq") and os.access(os.environ["HANG"], os.F_OK):
        os.close(os.open(os.environ["HANG"] + ".reached", os.O_CREAT))
        time.sleep(60)
    return real(path, *arguments, **keywords)
os.stat, os.lstat = stat, lambda path: stat(path, follow_symlinks=False)
"""


@pytest.mark.parametrize("reader", ["reload", "upload"])
def test_the_exit_does_not_wait_for_a_stalled_card(start, tmp_path, cleanup, reader):
    (tmp_path / "sitecustomize.py").write_text(HANGING)
    env = {"PYTHONPATH": str(tmp_path), "HANG": str(tmp_path / "hang")}
    bridge = start({"out": output()}, env=env, web=WEB)
    (tmp_path / "hang").touch()
    if reader == "reload":
        hang_the_card(bridge)
    else:
        cleanup.enter_context(begin("PUT", "/api/files/new.fseq", SHOW))
        until((tmp_path / "hang.reached").exists)
    time.sleep(0.2)
    assert bridge.stop() == 0
    assert bridge.events("stopped")


def test_a_file_that_unpacks_to_a_terabyte_is_past_the_limit(start):
    channels, frames, blocks = 1_000_000, 500, 2000
    packer = zstandard.ZstdCompressor().compressobj()
    block = b"".join(packer.compress(bytes(channels)) for _ in range(frames)) + packer.flush()
    header = fseq.v2_header(channels, frames * blocks, "zstd", 25, [len(block)] * blocks, frames)
    start({"out": output()}, web=WEB)
    status, error = call("PUT", "giant.fseq", header + block * blocks)
    assert status == 422
    assert "1000 GB, and the page checks 64 GB at most" in error


@pytest.mark.parametrize("command", [["selftest"], ["test", "--seconds", "1"], ["run"]])
def test_a_second_program_is_kept_off_the_wire_of_a_bridge_with_no_inputs(
    start, pi, tmp_path, command
):
    (tmp_path / "show.fseq").write_bytes(SHOW)
    bridge = start({"out": output(**SPI)}, pi=pi, inputs=NO_INPUTS, **CLIP)
    until(lambda: any(pi.showing("spidev0.0") or b""))
    lit_from = len(pi.frames("spidev0.0"))
    other = write_patch(tmp_path / "other.yaml", {"mine": output(**SPI)}, web="off")
    result = cli(command[0], other, *command[1:], env=pi.env)
    assert (result.returncode, "stop it" in result.stderr) == (1, True)
    assert len({frame.data for frame in pi.frames("spidev0.0")[lit_from:]}) <= 1
    bridge.reload({"out": output()}, inputs=NO_INPUTS, **CLIP)
    until(lambda: cli("test", other, "--seconds", "0.3", env=pi.env).returncode == 0)


def test_a_thousand_wires_are_locked_within_the_usual_limit_of_descriptors(network, tmp_path):
    hosts = [f"127.0.{1 + n // 250}.{1 + n % 250}" for n in range(1024)]
    outputs = {f"out{n}": output(driver="ddp", host=host) for n, host in enumerate(hosts)}
    patch = write_patch(tmp_path / "patch.yaml", outputs)
    result = cli("test", patch, "--seconds", "0.1", prefix=[need("prlimit"), "--nofile=1024:8192"])
    assert "Too many open files" not in result.stderr


def test_a_reload_onto_another_bridges_wire_is_refused(start, pi):
    start({"out": output(**SPI)}, pi=pi, web="off", inputs={"artnet": "off"})
    second = start({"out": output()}, pi=pi, file="second.yaml", inputs={"sacn": "off"})
    second.reload({"out": output(**SPI)}, inputs={"sacn": "off"})
    assert "another pixelbridge is driving SPI bus 0" in second.status["reload_error"]
