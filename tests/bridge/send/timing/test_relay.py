"""The relay's timing, on the fake clock. tests/model holds it against random shows."""

import pytest

from bridge.patch.problems import PatchError
from tests.support.stage import Stage, output, patch_of

POWER = {"gpio": 23, "off_after": 2, "warm_up": 0.3}
LIT, BLACK = [99, 99, 99], [0, 0, 0]


def send(stage, levels, seconds, universe=1):
    stage.play(seconds, lambda: stage.send(levels, universe))


def states(stage, gpio=23):
    return [is_closed for _, is_closed in stage.clicks[gpio]]


def test_it_closes_before_the_first_lit_frame_and_no_data_flows_while_it_is_open():
    stage = Stage(power=POWER)
    send(stage, BLACK, 3)
    assert (stage.clicks[23], stage.written["out"]) == ([], [])
    lit_at = stage.now
    send(stage, LIT, 1)
    black_at = stage.now
    send(stage, BLACK, 5)
    (closed_at, _), (opened_at, _) = stage.clicks[23]
    assert closed_at == pytest.approx(lit_at, abs=0.015)
    assert stage.written["out"][0] == (pytest.approx(closed_at + 0.3), bytes(LIT))
    assert 2 <= opened_at - black_at <= 2.35
    assert stage.written["out"][-1][0] < opened_at


def test_one_flash_between_two_ticks_keeps_it_closed():
    stage = Stage(power=POWER)
    for _ in range(5):
        send(stage, LIT, 0.025)
        send(stage, BLACK, 1.525)
    assert states(stage) == [True]


def test_light_while_the_wire_drains_needs_no_click():
    stage = Stage(power=POWER | {"off_after": 0})
    send(stage, LIT, 1)
    while stage.sender.relays.by_pin[23].state != "draining":
        send(stage, BLACK, 0.025)
    send(stage, LIT, 0.2)
    assert (states(stage), stage.written["out"][-1][1]) == ([True], bytes(LIT))


def test_outputs_that_are_together_may_have_relays_of_their_own():
    outputs = {
        name: output(
            {"universe": number, "pixels": 1}, together="wall", power=POWER | {"gpio": pin}
        )
        for number, (name, pin) in enumerate({"a": 23, "b": 24}.items(), 1)
    }
    stage = Stage(outputs=outputs)
    send(stage, LIT, 1)
    assert (stage.shown("a"), stage.written["b"], stage.clicks[24]) == (LIT, [], [])
    send(stage, LIT, 1, universe=2)
    assert stage.written["b"][0][1] == bytes(LIT)


def test_a_reload_clicks_only_the_pins_that_come_and_go():
    stage = Stage(power=POWER)
    send(stage, LIT, 1)
    for name, keys in (("out", {"gamma": 2}), ("new", {}), ("out", {"chip": "ws2813"})):
        stage.reload({name: output(power=POWER | {"off_after": 0}, **keys)})
        send(stage, LIT, 1)
    assert states(stage) == [True]
    stage.reload({"out": output(power=POWER | {"gpio": 24})})
    send(stage, LIT, 1)
    assert (states(stage), states(stage, 24)) == ([True, False], [True])
    assert list(stage.sender.relays.by_pin) == [24]


def test_a_relay_that_cannot_be_switched_gets_no_data_until_it_can():
    stage = Stage(power=POWER)
    stage.coil_problem = "it is busy"
    stage.send(LIT)
    stage.wait(1)
    assert (stage.sender.ports["out"].health.fault, stage.written["out"]) == ("it is busy", [])
    stage.coil_problem = None
    stage.wait(1)
    assert (stage.sender.ports["out"].health.fault, stage.shown()) == (None, LIT)


def test_an_output_that_has_failed_still_lets_it_open():
    stage = Stage(power=POWER)
    send(stage, LIT, 1)
    stage.patch.outputs[0].driver.open = stage.patch.outputs[0].driver.write = lambda *_: 1 / 0
    send(stage, [8, 8, 8], 1)
    send(stage, BLACK, 3)
    assert states(stage) == [True, False]
    assert "ZeroDivisionError" in stage.sender.ports["out"].health.problem(stage.now)


def test_a_pin_that_fails_while_it_is_closed_stops_the_data():
    stage = Stage(power=POWER)
    send(stage, LIT, 1)
    stage.coil_problem = "it is gone"
    stage.reload({"out": output(power=POWER)})
    stage.wait(0.1)
    stage.written["out"].clear()
    send(stage, [50, 50, 50], 2)
    assert (stage.sender.ports["out"].health.fault, stage.written["out"]) == ("it is gone", [])


def test_an_output_that_joins_and_shows_nothing_does_not_keep_it_closed():
    stage = Stage(power=POWER)
    send(stage, LIT, 1)
    silent = output({"universe": 2, "pixels": 1}, power=POWER, on_exit="hold")
    stage.reload({"out": output(power=POWER), "new": silent})
    send(stage, BLACK, 3)
    assert states(stage) == [True, False]


@pytest.mark.parametrize(
    ("keys", "buttons", "words"),
    [
        ({"driver": "spi", "power": {"gpio": 8}}, [], "GPIO 8 is already used by output `a` (spi)"),
        ({"driver": "spi", "device": "/dev/spidev3.0"}, [2], "used by output `a` (spi)"),
        ({"driver": "rpi", "gpio": 18}, [18], "used by output `a` (rpi)"),
        ({"driver": "dpi", "gpio": 23}, [], "used by output `a` (dpi)"),
        ({"driver": "pio", "gpio": 23}, [], "used by output `a` (pio)"),
        ({"driver": "adalight", "device": "/dev/serial0"}, [14], "(adalight)"),
        ({}, [23], "used by the relay of `b`"),
        ({}, [17, 17], "used by button 1"),
        ({"power": {"gpio": 23, "active_low": True}}, [], "need the same `active_low`"),
        ({}, [40], "not the pin's place on the header"),
        ({"power": 23}, [], "as in {gpio: 23}"),
    ],
)
def test_a_pin_that_something_else_uses_is_refused(keys, buttons, words):
    outputs = {"a": output(chip="ws2812b", **keys), "b": output(power=POWER)}
    with pytest.raises(PatchError) as refused:
        patch_of(outputs, playback={"buttons": [{"gpio": x, "play": None} for x in buttons]})
    assert words in str(refused.value)
