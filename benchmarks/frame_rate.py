"""1024 pixels on each of PWM0, PWM1, PCM and SPI at once, from a 50 Hz sender, on the rig's Pi 4"""

import subprocess
import sys
from pathlib import Path

from benchmarks.tools import LINES, Results, Stream, four_strips, repeat, start
from tests.rig.fakepi import FakePi, fps, resets_us

SECONDS, RESET_US = 15, 280
STOCK = """
from rpi_ws281x import PixelStrip
strip = PixelStrip(1024, 18)
strip.begin()
for frame in range(100):
    strip.setPixelColor(0, frame)
    strip.show()
"""


def measure(folder: Path) -> Results:
    with FakePi() as pi:
        subprocess.run([sys.executable, "-c", STOCK], env=pi.env, check=True)
        yield f"stock PixelStrip, alone on PWM0: {fps(pi.frames('pwm0')):.1f} fps", None
    with FakePi() as pi:
        with start(folder, four_strips(), env=pi.env):
            repeat(Stream(range(1, 29)).send, 50, SECONDS)
        for line in LINES:
            everything = pi.frames(line)
            frames = [frame for frame in everything if frame.data[0]]
            bit_ns = sum(next(iter(frames[0].pulses)))
            limit = 1e9 / (1024 * 24 * bit_ns + RESET_US * 1000)
            rate, reset = fps(frames), min(resets_us(everything))
            torn = sum(frame.torn for frame in everything)
            mixed = sum(len(set(frame.data)) > 1 for frame in frames)
            yield (
                f"{line}: {rate:.1f} fps, {rate / limit:.1%} of the wire's {limit:.1f}; "
                f"{len(frames)} frames, {torn} torn, {mixed} mixed, shortest reset {reset:.0f} us",
                rate >= max(30, 0.96 * limit) and not torn and not mixed and reset >= RESET_US,
            )
