"""Seeded rigs for the self-test, with a strip on every driver that the board has."""

import json
import random

from tests.support.running import cli, write_patch
from tests.support.stage import output

BOARDS = ("pi3", "pi4", "pi5")


def every_driver(pi, board, seed, lengths=(30, 150, 300, 1024)):
    """By the line on which the rig logs it: each strip's pin and output."""
    chance = random.Random(seed)
    pi.env["FAKEPI_SEED"] = str(seed)

    def strip(gpio, chips=("5050-www",), **keys):
        run = {"universe": 1, "pixels": chance.choice(lengths)}
        return gpio, output(run, chip=chance.choice(chips), max_amps=chance.choice([4, 60]), **keys)

    fitted = ("ws2812b", "ws2813", "sk6812-rgbw", "ucs8903", "ty5022aw12-2")
    mode = chance.choice(["9.6MHz", "38.4MHz"])
    pi.add_dpi([4, 5])
    strips = {
        "spidev0.0": strip(10, fitted[:3], driver="spi"),
        **{f"gpio{n}": strip(n, fitted, driver="dpi", mode=mode) for n in (4, 5)},
    }
    if board == "pi5":
        pi.add_pio(0, 1024, gpio=18)
        strips["leds0"] = strip(18, ["ws2813"], driver="pio")
    else:
        strips |= {"pwm0": strip(18, driver="rpi"), "pwm1": strip(13, driver="rpi")}
        strips["pcm"] = strip(21, driver="rpi")
    for gpio, keys in strips.values():
        keys |= {} if keys["driver"] == "spi" else {"gpio": gpio}
    return strips


def selftest(pi, folder, outputs, **top):
    """The exit code, and the report."""
    patch = write_patch(folder / "patch.yaml", outputs, **top)
    result = cli("selftest", patch, "--json", env=pi.env)
    assert result.stdout, (result.returncode, result.stderr)
    return result.returncode, json.loads(result.stdout)


def true_highs(pi, line):
    """T0H and T1H, as the rig has logged them."""
    lit = next(frame for frame in pi.frames(line) if any(frame.data))
    highs = [high for high, _ in lit.pulses]
    return min(highs), max(highs)
