"""Held up, overloaded or misconfigured: what the service did wrong in the field."""

import signal
import socket
import time
from functools import partial

import pytest

from tests.bridge.page.test_files import KEY, WEB
from tests.support import packets
from tests.support.cost import calls_of
from tests.support.running import until
from tests.support.stage import Stage, output, patch_of

DDP = ("127.0.0.1", 4048)


def halves(level):
    return [packets.ddp(offset, [level] * 3, push=False) for offset in (0, 3)]


@pytest.mark.parametrize("held_s", [0.035, 0.1])
def test_a_pause_of_ours_tears_no_frame_of_ddp(start, pi, held_s):
    """The sender is on time. Its second packet waits in the socket while we stand still."""
    strip = output({"universe": 1, "pixels": 2}, driver="spi", chip="ws2812b")
    bridge = start({"out": strip}, pi=pi, inputs={"ddp": True})
    on_time = []
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for level in range(1, 26):
            first, second = halves(level)
            began = time.monotonic()
            sender.sendto(first, DDP)
            if level > 5:
                time.sleep(0.003)
                bridge.process.send_signal(signal.SIGSTOP)
            sender.sendto(second, DDP)
            if level > 5 and time.monotonic() - began < 0.008:
                on_time.append(level)
            time.sleep(held_s)
            bridge.process.send_signal(signal.SIGCONT)
            time.sleep(0.02)
    torn = {x.data[0] for x in pi.frames("spidev0.0") if x.data[0] != x.data[3]}
    assert on_time
    assert len(torn.intersection(on_time)) <= 1  # a late one of the test's own may tear the next


def test_a_frame_of_ddp_that_lacks_a_packet_is_counted():
    stage = Stage({"universe": 1, "pixels": 2}, inputs={"ddp": True})
    for level in range(1, 12):
        stage.feed_ddp(*halves(level)[: 1 if level == 8 else 2])
        stage.wait(0.04)
    assert stage.sender.ports["out"].pacer.partial_frames == 1


@pytest.mark.parametrize("change", [{"order": "BGR"}, {"name": "new"}, {"together": "other"}])
def test_a_reload_costs_in_proportion_to_the_outputs_that_change(change):
    def outputs(count, name="old", **keys):
        run = [
            {"universe": 1 + n // 100, "channel": 1 + n % 100 * 3, "pixels": 1}
            for n in range(count)
        ]
        return {f"{name}{n}": output(run[n], **{"together": "all"} | keys) for n in range(count)}

    def cost(count):
        stage = Stage(outputs=outputs(count))
        return calls_of(partial(stage.reload, outputs(count, **change)))

    assert cost(1000) < 12 * cost(100)


def test_an_edit_to_a_display_that_is_not_set_up_is_refused_with_the_fix(start, pi):
    bridge = start({"out": output(driver="spi", chip="ws2812b")}, pi=pi, web=WEB)
    file = bridge.http("/api/patch/text", headers=KEY)[1]
    text = file["text"].replace("driver: spi", "driver: dpi\n    gpio: 4")
    body = {"text": text, "revision": file["revision"]}
    status, answer = bridge.http("/api/patch/text", body, KEY, "PUT")
    assert status == 422
    assert "doctor" in answer["error"]
    assert bridge.path.read_text() == file["text"]
    assert bridge.status["outputs"][0]["healthy"]


SERIES = {"base": "ws2815", "channel_ma": 11.4, "dies": "series"}


@pytest.mark.parametrize("keys", [{}, {"dither": True}, {"white_balance": [1, 0.9, 0.8]}])
@pytest.mark.parametrize("colour", [(255, 0, 0), (255, 255, 255), (40, 255, 200)])
def test_dies_in_series_draw_what_the_brightest_does(colour, keys):
    stage = Stage({"universe": 1, "pixels": 170}, chip=SERIES, max_amps=1.5, **keys)
    stage.send(list(colour) * 170)
    stage.wait(0.1)
    levels = stage.on_the_wire("out")
    brightest = sum(max(levels[at : at + 3]) for at in range(0, 510, 3))
    amps = (170 * 2.1 + brightest / 255 * 11.4) / 1000
    assert 1.48 < amps <= 1.5


def test_white_on_dies_in_series_is_one_colours_current():
    patch = patch_of({"out": output({"universe": 1, "pixels": 100}, chip=SERIES)})
    assert patch.outputs[0].full_white_amps == pytest.approx(1.35)


def test_the_finder_lights_a_long_strip_under_a_limit_or_names_the_limit(start, pi):
    def strip(amps):
        run = {"universe": 1, "pixels": 1200}
        return {"out": output(run, driver="rpi", chip="ws2812b", max_amps=amps)}

    bridge = start(strip(8), pi=pi)
    colours = ["green", "red", "blue", "green"]
    for answers in (colours[:1], colours):
        count = len(pi.frames("pwm0"))
        assert bridge.http("/api/find", {"output": "out", "answers": answers})[0] == 200
        until(lambda count=count: len(pi.frames("pwm0")) > count + 1)
        assert 0 < sum(pi.showing("pwm0")) / 255 * 20 <= 8000 - 1200
    bridge.reload(strip(1.25))
    status, answer = bridge.http("/api/find", {"output": "out", "answers": answers})
    assert (status, "`max_amps: 1.25` leaves too little" in answer["error"]) == (422, True)
