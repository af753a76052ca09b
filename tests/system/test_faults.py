"""Whatever goes wrong stays where it happened."""

import fcntl
import os
import socket
import subprocess

import pytest

from tests.support import packets
from tests.support.controllers import SerialController
from tests.support.namespaces import ip
from tests.support.running import COMMAND, Console, cli, until, write_patch
from tests.support.stage import output


def test_one_output_is_unplugged_stalled_and_restored_while_another_plays_on(start, pi, console):
    outputs = {"a": output(driver="spi"), "b": output(driver="spi", device="/dev/spidev1.0")}
    bridge = start(outputs, pi=pi)

    def b_plays_on():
        before = len(pi.frames("spidev1.0"))
        until(lambda: len(pi.frames("spidev1.0")) > before + 20)

    for level, (harm, mend, sign) in enumerate(
        [(pi.unplug, pi.plug, "does not exist"), (pi.stall, pi.resume, "stopped answering")], 1
    ):
        console.play(lambda frame: {1: [frame % 256, 0, 0]})
        until(lambda: len({frame.data for frame in pi.frames("spidev0.0")}) > 2)
        harm("spidev0.0")
        until(lambda sign=sign: sign in (bridge.status["outputs"][0]["problem"] or ""))
        b_plays_on()
        assert bridge.http("/healthz") == (200, {"status": "degraded", "failed_outputs": ["a"]})
        console.play({1: [level] * 3})
        mend("spidev0.0")
        until(lambda level=level: pi.showing("spidev0.0") == bytes([level] * 3))
        until(lambda level=level: len(bridge.events("output is back")) == level)
    assert [event["output"] for event in bridge.events("output failed")] == ["a", "a"]

    console.play(lambda frame: {1: [frame % 256, 1, 1]})
    pi.stall("spidev0.0")
    b_plays_on()
    assert bridge.stop() == 0
    assert pi.showing("spidev1.0") == bytes(3)


def test_a_serial_controller_that_takes_no_data_blocks_nothing(start, console, tmp_path, cleanup):
    controller = SerialController(tmp_path / "tty")
    cleanup.callback(controller.unplug)
    stuck = output({"universe": 1, "pixels": 170}, driver="adalight", baud=2_000_000)
    bridge = start({"out": stuck | {"device": str(controller.path)}})
    console.play(lambda frame: {1: [frame % 256] * 510}, hz=200)
    assert "takes no data" in until(lambda: bridge.events("output failed"))[0]["problem"]
    assert bridge.stop() == 0


def test_a_name_server_that_never_answers_blocks_nothing(start, console, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import socket, time\nsocket.getaddrinfo = lambda *a, **k: time.sleep(600)"
    )
    outputs = {"far": output(driver="ddp", host="wled.invalid"), "out": output()}
    bridge = start(outputs, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    console.play({1: [1, 2, 3]})
    until(lambda: bridge.pixel()["sent"] == [1, 2, 3])
    assert bridge.stop() == 0


def test_a_log_that_nobody_reads_blocks_nothing(network, pi, console, tmp_path):
    reader, writer = os.pipe()
    os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    patch = write_patch(tmp_path / "patch.yaml", {"out": output(driver="spi")})
    with subprocess.Popen([COMMAND, "run", patch], stderr=writer, env=pi.env) as process:
        try:
            console.play({1: [1, 2, 3]})
            until(lambda: pi.showing("spidev0.0") == b"\1\2\3")
        finally:
            process.terminate()
        assert process.wait(15) == 0
    os.close(reader)
    os.close(writer)


def test_a_network_that_comes_up_late_or_returns_is_joined(start, host):
    bridge = start({"out": output()})
    desk = host(2)
    for level in (1, 2):
        with desk.inside():
            console = Console(multicast_from=desk.address, cid=level, priority=100 + level)
        with console:
            console.play({1: [level] * 3})
            until(lambda level=level: bridge.pixel()["sent"] == [level] * 3)
        ip(f"link delete {desk.cable}")
        ip("link delete switch")
        desk.connect()


def test_three_bridges_on_one_stream_all_wait_for_its_sync(start, host, make_pi, cleanup):
    pis = [make_pi() for _ in range(3)]
    bridges = {}
    for number, pi in enumerate(pis, 1):
        with (machine := host(1 + number)).inside():
            bridges[machine] = start(
                {"out": output({"universe": number, "pixels": 1}, driver="spi")},
                pi=pi,
                file=f"{number}.yaml",
                inputs={"sacn": {"on_sync_loss": "freeze"}},  # however long this test is held up
            )
    console = cleanup.enter_context(Console(multicast_from="192.0.2.1", sync=99))

    def shown():
        return [(pi.showing("spidev0.0") or b"\0")[0] for pi in pis]

    def universes():
        for machine, bridge in bridges.items():
            with machine.inside():
                yield bridge.status["universes"][0]

    def all_are_synced():
        console.send(dict.fromkeys((1, 2, 3), (1, 0, 0)))
        console.socket.sendto(packets.sacn_sync(99), console.address(99))
        return [source["sync"] for row in universes() for source in row["sources"]] == [
            "synced"
        ] * 3

    def all_hold_levels_back():
        steps = []
        for machine, bridge in bridges.items():
            with machine.inside():
                steps += bridge.pixel()["steps"]
        return [step["stage"] for step in steps].count("sync") == 3

    until(lambda: all_are_synced() and shown() == [1] * 3)
    console.send(dict.fromkeys((1, 2, 3), (2, 0, 0)))
    until(all_hold_levels_back)
    assert shown() == [1] * 3
    console.socket.sendto(packets.sacn_sync(99), console.address(99))
    until(lambda: shown() == [2] * 3)


def test_a_second_bridge_is_refused_and_the_first_keeps_its_packets(start, console):
    bridge = start({"out": output()})
    assert "another pixelbridge already has UDP port 5568" in cli("run").stderr
    assert "pixelbridge is running" in cli("test", bridge.path).stderr
    assert cli("demo", "--seconds", 0.3).returncode == 0
    console.send({1: [1, 2, 3]})
    until(lambda: bridge.pixel()["sent"] == [1, 2, 3])
    assert bridge.status["inputs"][0]["packets"] == 1


def test_a_busy_web_port_does_not_stop_the_show(start, pi, console):
    with socket.create_server(("127.0.0.1", 8080)):
        bridge = start({"out": output(driver="spi")}, pi=pi)
        console.send({1: [1, 2, 3]})
        until(lambda: pi.showing("spidev0.0") == b"\1\2\3")
        assert until(lambda: bridge.events("the page cannot start"))[0]["port"] == 8080
    until(lambda: bridge.events("live page"))
    assert bridge.http("/healthz")[0] == 200


@pytest.mark.parametrize("driver", ["spi", "adalight"])
def test_a_file_that_is_no_device_stops_the_start_and_is_not_written(network, tmp_path, driver):
    (tmp_path / "notes").write_text("keep me")
    patch = write_patch(
        tmp_path / "p.yaml", {"out": output(driver=driver, device=str(tmp_path / "notes"))}
    )
    result = cli("run", patch)
    assert (result.returncode, (tmp_path / "notes").read_text()) == (1, "keep me")
    assert "`device`" in result.stderr


def test_jumps_of_the_wall_clock_change_nothing(start, pi, console):
    bridge = start({"out": output(driver="spi", on_loss="black")}, pi=pi)
    console.play({1: [1, 2, 3]})
    until(lambda: pi.showing("spidev0.0") == b"\1\2\3")
    lit_from = len(pi.frames("spidev0.0"))
    for refreshes, days in enumerate((900, -900), 1):
        pi.set_date(days)
        bridge.reload()
        until(lambda refreshes=refreshes: len(pi.frames("spidev0.0")) >= lit_from + refreshes)
    assert {frame.data for frame in pi.frames("spidev0.0")[lit_from:]} == {b"\1\2\3"}
    ahead, behind = (int(line["timestamp"][:4]) for line in bridge.events("patch reloaded"))
    assert ahead - behind >= 4
    assert not bridge.events("source lost")
