"""A controller gets the same packets, and the status the same counts, by either way."""

import random
import socket
from contextlib import suppress
from unittest.mock import Mock

import pytest

import kernel
from outputs.drivers import destination
from outputs.drivers.universes import UniverseDriver
from tests.support import packets
from tests.support.both_paths import kernel_is
from tests.support.running import until
from tests.support.stage import Stage

PORTS = range(7000, 7004)
OPTIONS = {
    "gamma": 2.2,
    "white_balance": [1, 0.8, 0.6],
    "max_amps": 14,
    "max_fps": 30,
    "dimmer": {"universe": 4},
    "on_loss": "black",
    "dither": True,
}


class NetworkStage(Stage):
    """Its drivers write to their own sockets."""

    def reload(self, outputs, inputs=None, **top):
        super().reload(outputs, inputs, **top)
        for port in self.sender.ports.values():
            vars(port.driver).pop("write", None)


def any_outputs(chance):
    outputs = {}
    for port in PORTS:
        keys = {key: value for key, value in OPTIONS.items() if chance.random() < 0.25}
        run = {"universe": 1, "pixels": chance.choice([1, 170, 500])}
        driver = chance.choice(["ddp", "ddp", "sacn", "artnet"])
        if "max_amps" in keys:
            keys["chip"], run["pixels"] = "ws2812b", 500
        wire = {"driver": driver, "host": "127.0.0.1", "port": port}
        outputs[str(port)] = wire | keys | {"patch": [run]}
    return outputs


def controller_on(port):
    controller = socket.socket(type=socket.SOCK_DGRAM)
    controller.bind(("127.0.0.1", port))
    return controller


def waiting_at(controller):
    found = []
    with suppress(BlockingIOError):
        while True:
            found.append(controller.recv(2000, socket.MSG_DONTWAIT))
    return found


def play(seed, controllers):
    """Each step's packets and status. The last controller is switched off for a while."""
    chance, log, levels = random.Random(seed), [], bytes(510)
    stage = NetworkStage(outputs=any_outputs(chance))
    for frame in range(150):
        if chance.random() < 0.8:
            levels = bytes(x >> chance.choice([0, 2]) for x in chance.randbytes(2)) * 255
        for universe in (1, 2, 3, 4):
            if chance.random() < 0.99:
                stage.feed(packets.sacn(universe, levels, frame))
        stage.wait(chance.choice([0.025] * 20 + [0.001, 1.2]))
        if frame in (60, 90):
            controllers[-1].close()
            controllers[-1] = controller_on(PORTS[-1] if frame == 90 else 0)
        lines = stage.sender.lines.values()
        log.append([waiting_at(each) for each in controllers])
        log.append([(x.status(stage.now), x.offered, x.painted) for x in lines])
    stage.core.stop_outputs(stage.now)
    stage.wait(1)
    return [*log, [waiting_at(each) for each in controllers]]


@pytest.mark.usefixtures("network")
@pytest.mark.parametrize("seed", range(8))
def test_a_random_show_gives_the_same_packets_and_faults(seed, monkeypatch):
    monkeypatch.setattr(kernel, "paint", paint := Mock(wraps=kernel.paint))
    monkeypatch.setattr(destination, "BYTE_S", 0)  # its pace is by the real clock
    for driver in ("ddp.DdpDriver", "universes.UniverseDriver"):
        monkeypatch.setattr(f"outputs.drivers.{driver}.open_blocks", False)
    logs = []
    for on in (True, False):
        UniverseDriver._frames_sent.clear()
        controllers = list(map(controller_on, PORTS))
        with kernel_is(on):
            logs.append(play(seed, controllers))
        for controller in controllers:
            controller.close()
    for step, (ours, plain) in enumerate(zip(*logs, strict=True)):
        assert ours == plain, step
    assert paint.call_count > 20
    assert any(status["failures"] for status, *_ in logs[0][-2])


@pytest.mark.usefixtures("network", "either_path")
def test_a_limit_that_a_reload_brings_acts_on_a_still_picture(cleanup):
    controller = cleanup.enter_context(controller_on(4048))
    run = {"universe": 1, "pixels": 170}
    out = {"driver": "ddp", "host": "127.0.0.1", "chip": "ws2812b", "patch": [run]}
    stage = NetworkStage(outputs={"out": out})
    until(lambda: stage.wait(0.01) or stage.sender.ports["out"].health.tried)
    stage.play(0.5, lambda: stage.send([255] * 510))
    assert waiting_at(controller)[-1][-1] == 255
    stage.reload({"out": out | {"max_amps": 1}})
    stage.wait(0.1)
    assert stage.sender.lines["out"].status(stage.now)["amps"] <= 1


@pytest.mark.usefixtures("network")
def test_a_network_with_small_packets_gets_each_one_by_itself(cleanup):
    controller = cleanup.enter_context(controller_on(4048))
    out = {"driver": "ddp", "host": "127.0.0.1", "patch": [{"universe": 1, "pixels": 510}]}
    with kernel_is(True):
        stage = NetworkStage(outputs={"out": out})
        port = stage.sender.ports["out"]
        until(lambda: stage.wait(0.01) or port.health.tried)
        for frame in range(1, 20):
            if frame == 10:  # Linux then refuses to cut a send up
                port.driver._link.socket.setsockopt(socket.SOL_SOCKET, 11, 1)  # SO_NO_CHECK
            for universe in (1, 2, 3):
                stage.send([frame] * 510, universe)
            stage.wait(0.025)
    payloads = [packet[10:] for packet in waiting_at(controller)][-30:]
    assert payloads == [bytes([frame]) * size for frame in range(5, 20) for size in (1440, 90)]
    assert (port.health.failures, port.driver._link.bytes_a_send) == (0, 1450)
