"""When the bridge says that it cannot keep up."""

import socket

import pytest
from playwright.sync_api import expect

from bridge.service.monitor.pace import Pace, Rate
from tests.support.browser import URL
from tests.support.running import until

BUSY, IDLE = {"receiving": 0.3, "colour": 0.6}, {"receiving": 0.1, "colour": 0.1}


def verdicts(seconds, shares=BUSY, wanted=32, drops=False):
    """The seconds in which the verdict changes."""
    pace, others = Pace(), [Rate("fine", 44, 44), Rate("still", 0, 0)]
    samples = ([Rate("wall", fps, wanted), *others] for fps in seconds)
    return [at for at, rates in enumerate(samples) if pace.take(rates, shares, drops=drops)]


def test_it_is_said_once_after_two_seconds_and_unsaid_after_five():
    assert verdicts([32, 20, 20, 20, 32, 20, 32, 32, 32, 32, 32, 32]) == [2, 10]


@pytest.mark.parametrize(
    "case",
    [
        pytest.param({"seconds": [32, 0, 32, 5, 32] * 3}, id="hiccups"),
        pytest.param({"seconds": [30] * 9}, id="busy but near the wire's rate"),
        pytest.param({"seconds": [10] * 9, "shares": IDLE}, id="a slow device"),
        pytest.param({"seconds": [2] * 9, "wanted": 3}, id="a slow desk"),
    ],
)
def test_nothing_else_is_taken_for_it(case):
    assert verdicts(**case) == []


def test_dropped_packets_count_although_all_that_was_read_is_shown():
    assert verdicts([12] * 3, wanted=12, drops=True) == [1]


def test_the_log_the_page_and_the_metrics_say_so(start, make_pi, console, page, cleanup):
    """Eight walls' worth of dithered pixels are too much for a Pi 3, on any host."""
    pi = make_pi("pi3", at_its_speed=True)
    run = {"universe": 1, "pixels": 1024 * 24, "group": 256, "format": "RGB"}
    keys = {"order": "RGBW", "dither": True, "gamma": 2.2, "driver": "ddp", "host": "127.0.0.1"}
    outputs = {f"wall {n}": {**keys, "port": 14048 + n, "patch": [run]} for n in range(8)}
    for each in outputs.values():
        cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(
            ("127.0.0.1", each["port"])
        )
    bridge = start(outputs, pi=pi)
    page.goto(URL)
    console.play(lambda frame: {1: [frame % 200 + 20] * 510}, hz=44 * pi.slowness)
    (said,) = until(lambda: bridge.events("this machine cannot keep up"))
    assert said["fps"] < said["wanted_fps"]
    assert said["costs_most"] in ("colour", "other programs")  # such as other tests
    shares = bridge.status["pace"]["shares"]
    assert shares["colour"] > shares["receiving"] > 0
    expect(page.locator("#problems")).to_contain_text("cannot keep up")
    assert "pixelbridge_cannot_keep_up 1.0" in bridge.http("/metrics")[1]
    console.play({1: [0] * 510}, hz=pi.slowness)
    until(lambda: bridge.events("this machine keeps up again"))
    assert len(bridge.events("this machine cannot keep up")) == 1
