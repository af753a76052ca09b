"""Run a program on a Raspberry Pi modelled in software, and decode what it put on the wires.

    python -m tests.rig.fakepi [--board B] [--bufsiz N] [--pio LEDS]... [--dpi] [--slow] -- ARGS

or, from a test:

    with FakePi() as pi:
        subprocess.run(command, env=pi.env)
        frames = pi.frames("spidev0.0")   # or pwm0 (GPIO 12, 18), pwm1 (13, 19), pcm (21), leds0

After `pi.add_dpi()`, each pin of the display interface is a line such as gpio4.

It models timing and framing, not voltages or DMA conflicts. Needs a C compiler.
"""

from __future__ import annotations

import argparse
import os
import re
import struct
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from tests.rig.pins import BOUNCY_PRESS_MS, Pins
from tests.rig.scans import Scans

# model, revision, peripheral base, crystal Hz, SPI source clock Hz
BOARDS = {
    "pi3": ("Raspberry Pi 3 Model B Rev 1.2", 0xA02082, 0x3F000000, 19.2e6, 250e6),
    "pi4": ("Raspberry Pi 4 Model B Rev 1.1", 0xC03111, 0xFE000000, 54e6, 500e6),
    "pi5": ("Raspberry Pi 5 Model B Rev 1.0", 0xD04170, 0, 50e6, 200e6),
}
# As it comes: the core clock at its fastest and when idle. And what fixes it at that of BOARDS.
STOCK_CORE_HZ = {"pi3": (400e6, 250e6), "pi4": (500e6, 200e6), "pi5": (200e6, 200e6)}
MOST_DOTS = {"pi3": 2048, "pi4": 7680, "pi5": 4096}  # each way, in a picture
FIXED_CORE = b"[pi3]\ncore_freq=250\n[pi4]\ncore_freq=500\ncore_freq_min=500\n[all]\n"
SPI_NODES = ("spidev0.0", "spidev1.0", "spidev3.0", "spidev4.0", "spidev5.0", "spidev6.0")
GPIO_CHIPS = {  # a Pi 5 as on older kernels, when the header's chip was not the first
    "pi3": ["pinctrl-bcm2835", "raspberrypi-exp-gpio"],
    "pi4": ["pinctrl-bcm2711", "raspberrypi-exp-gpio"],
    "pi5": [*(f"gpio-brcmstb@{number}" for number in range(4)), "pinctrl-rp1"],
}
SLOWNESS = {"pi3": 14, "pi4": 6, "pi5": 3}  # against one core of a current x86 server
ONE_FROM_NS = 500  # an 800 kHz chip reads a longer high pulse as a one


@dataclass(frozen=True)
class Frame:
    """One transfer. Times are nanoseconds on the clock of time.monotonic_ns()."""

    started: int
    slot_ns: float
    torn: bool  # the DMA buffer changed, or DMA restarted, while it was being sent
    raw: bytes  # the line's level, one bit per slot; for a clocked chip, the bytes themselves

    @cached_property
    def slots(self) -> str:
        return f"{int.from_bytes(self.raw):0{len(self.raw) * 8}b}"

    @property
    def first_edge(self) -> float:
        return self.started + self.slots.index("1") * self.slot_ns

    @property
    def last_edge(self) -> float:
        return self.started + (self.slots.rindex("1") + 1) * self.slot_ns

    @property
    def pulses(self) -> set[tuple[int, int]]:
        """Every distinct (high, low) pair in ns, but for the last bit, whose low is the reset."""
        pairs = set(re.findall("(1+)(0+)", self.slots.rstrip("0")))
        ends = [[round(len(x) * self.slot_ns) for x in (high, high + low)] for high, low in pairs]
        return {(high, whole - high) for high, whole in ends}

    @cached_property
    def data(self) -> bytes:
        """The bytes a single-wire chip reads."""
        return self.decode(ONE_FROM_NS)

    def decode(self, one_from_ns: float) -> bytes:
        levels = np.unpackbits(np.frombuffer(b"\0" + self.raw + b"\0", "u1"))
        edges = np.flatnonzero(levels[1:] != levels[:-1])
        bits = (edges[1::2] - edges[::2]) * self.slot_ns > one_from_ns
        return np.packbits(bits[: len(bits) // 8 * 8]).tobytes()

    @property
    def inverted(self) -> Frame:
        return replace(self, raw=bytes(byte ^ 0xFF for byte in self.raw))


def fps(frames: list[Frame]) -> float:
    return (len(frames) - 1) * 1e9 / (frames[-1].started - frames[0].started)


def resets_us(frames: list[Frame]) -> list[float]:
    """How long the line stayed low between each frame and the next."""
    return [(after.first_edge - before.last_edge) / 1e3 for before, after in pairwise(frames)]


@cache
def _library(name: str) -> bytes:
    with tempfile.NamedTemporaryFile(suffix=".so") as built:
        source = Path(__file__).with_name(f"{name}.c")
        flags = ["-O2", "-shared", "-fPIC", "-ldl", "-lm", "-lpthread"]
        subprocess.run(["cc", "-o", built.name, source, *flags], check=True)
        return Path(built.name).read_bytes()


class FakePi:
    def __init__(
        self,
        board: str = "pi4",
        bufsiz: int = 65536,
        *,
        stock: bool = False,
        at_its_speed: bool = False,
        host_slowness: float = 1,
    ) -> None:
        """On a `stock` Pi nothing fixes the core clock, and it idles.

        `at_its_speed` makes a program's clock, and frames' times, run `slowness` times as fast.
        A host that is slow itself needs less of that.
        """
        self.slowness = max(1, round(SLOWNESS[board] / host_slowness)) if at_its_speed else 1
        model, revision, peripherals, crystal_hz, core_hz = BOARDS[board]
        core_hz, core_now_hz = STOCK_CORE_HZ[board] if stock else (core_hz, core_hz)
        self._folder = tempfile.TemporaryDirectory(prefix="fakepi-")
        self.root = Path(self._folder.name)
        files = {
            "wire.log": b"",
            "run/.keep": b"",
            "proc/cpuinfo": f"Revision\t: {revision:x}\nModel\t\t: {model}\n".encode(),
            "sys/module/spidev/parameters/bufsiz": f"{bufsiz}\n".encode(),
        }
        for tree in ("proc/device-tree", "sys/firmware/devicetree/base"):
            files[f"{tree}/model"] = model.encode() + b"\0"
            files[f"{tree}/system/linux,revision"] = struct.pack(">I", revision)
        files |= {f"dev/{node}": b"" for node in ("mem", "vcio", *SPI_NODES)}
        files |= {f"dev/gpiochip{n}": label.encode() for n, label in enumerate(GPIO_CHIPS[board])}
        files["dev/gpiomem0" if board == "pi5" else "dev/gpiomem"] = bytes(0x30000)
        files |= {
            "fakepi.so": _library("fakepi"),
            "proc/sys/kernel/osrelease": b"6.12.62+rpt-rpi-2712",
        }
        for name, content in files.items():
            self.write(name, content)
        self._board, self._gpio = board, Pins(self.root)
        self._pins = {10: ("spidev0.0", 0, 4), 20: ("spidev1.0", 0, 3)}
        """By GPIO: the line that drives it, and its function on a Pi 5 and on the others."""
        self._pin_faults: dict[int, str] = {}
        self.boot(b"dtparam=spi=on\n" + FIXED_CORE * (not stock))
        self.set_supply(is_low=False)
        self.set_temperature(45)
        self._frames: dict[str, list[Frame]] = {}
        self._log_read = 0
        self._scans = Scans(self.root)
        self._dpi_pins: set[int] = set()
        self.env = os.environ | {
            "LD_PRELOAD": str(self.root / "fakepi.so"),
            "FAKEPI": str(self.root),
            "FAKEPI_SEED": "1",
            "FAKEPI_BUFSIZ": str(bufsiz),
            "FAKEPI_PERIPHERALS": str(peripherals),
            "FAKEPI_CRYSTAL_HZ": str(crystal_hz),
            "FAKEPI_MOST_DOTS": str(MOST_DOTS[board]),
            "FAKEPI_COUNTS_SCANS": str(int(board == "pi5")),
            "FAKEPI_CORE_HZ": str(core_hz),
            "FAKEPI_CORE_NOW_HZ": str(core_now_hz),
        }
        if at_its_speed:
            self.write("slow.so", _library("slow"))
            self.env["LD_PRELOAD"] += f" {self.root / 'slow.so'}"
            self.env["SLOW"] = str(self.slowness)

    def __enter__(self) -> FakePi:
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()

    def boot(self, config: bytes) -> None:
        """As if it had started with this config.txt."""
        self.write("boot/firmware/config.txt", config)
        os.utime(self.root / "boot/firmware/config.txt", (0, 0))
        settings = dict(re.findall(r"^(\w+)=(\S+)", config.decode("latin-1"), re.MULTILINE))
        self._has_serial_console = settings.get("enable_uart") == "1"
        self._wire_the_header()
        self._settings = settings

    def reboot(self) -> None:
        """With config.txt as it is now, which may have no filters for other boards."""
        self.boot((self.root / "boot/firmware/config.txt").read_bytes())
        highest, lowest = STOCK_CORE_HZ[self._board]
        highest = 550e6 if self._settings.get("hdmi_enable_4kp60") == "1" else highest
        highest = float(self._settings.get("core_freq", highest / 1e6)) * 1e6
        lowest = min(highest, float(self._settings.get("core_freq_min", lowest / 1e6)) * 1e6)
        self.env |= {"FAKEPI_CORE_HZ": str(highest), "FAKEPI_CORE_NOW_HZ": str(lowest)}
        if self._settings.get("dtparam") == "spi=on":
            self.plug("spidev0.0")
        for marker in self.root.glob("run/*"):
            marker.unlink()

    def turn(self, knob: str, value: float) -> None:
        """`core_now_hz`, `display_stretch`, `has_a_monitor`, `time_is_set`, `spi_held_up_every`."""
        (new := self.root / "knob").symlink_to(str(value))
        new.replace(self.root / knob)

    def press(self, gpio: int, contact_ms=BOUNCY_PRESS_MS) -> None:
        """A button to ground. Its contact is closed, open, closed and so on for these times."""
        self._gpio.press(gpio, contact_ms)

    def level(self, gpio: int) -> int:
        """Of a pin. One that nobody has driven yet has the pull that it had at the boot."""
        changes = self.levels(gpio)
        return changes[-1][1] if changes else int(gpio <= 8)

    def levels(self, gpio: int) -> list[tuple[int, int]]:
        """Each level that a pin was driven to, with its time as in a `Frame`."""
        return self._gpio.levels(gpio)

    def hold_pin(self, gpio: int, user: str | None) -> None:
        """Another program or a driver takes it, or with None lets it go."""
        path = self.root / f"gpio/{gpio}.user"
        path.write_text(user) if user else path.unlink()

    def break_pin(self, gpio: int, fault: str) -> None:
        """`input` for a wrong function, or a short to `ground` or to the `supply`."""
        self._pin_faults[gpio] = fault
        self._wire_the_header()

    def set_supply(self, *, is_low: bool) -> None:
        self.write("sys/class/hwmon/hwmon0/name", b"cpu_thermal\n")
        self.write("sys/class/hwmon/hwmon1/name", b"rpi_volt\n")
        self.write("sys/class/hwmon/hwmon1/in0_lcrit_alarm", b"%d\n" % is_low)

    def set_temperature(self, celsius: float) -> None:
        self.write("sys/class/thermal/thermal_zone0/temp", b"%d\n" % (celsius * 1000))

    @property
    def monitor(self) -> list[str]:
        """Each time that the HDMI console was switched off or on."""
        log = self.root / "monitor"
        return log.read_text().split() if log.exists() else []

    def _wire_the_header(self) -> None:
        pins = self._pins | dict.fromkeys((14, 15) * self._has_serial_console, ("uart", 4, 4))
        rows = []
        for gpio in pins | self._pin_faults:
            line, *functions = pins.get(gpio, ("-", 0, 0))
            fault = self._pin_faults.get(gpio)
            line, functions = ("input", (5, 0)) if fault == "input" else (line, functions)
            stuck = {"ground": 0, "supply": 1}.get(fault, -1)
            rows.append(f"{gpio} {functions[self._board != 'pi5']} {line} {stuck}\n")
        self.write("header", "".join(rows).encode())

    def unplug(self, node: str) -> None:
        (self.root / "dev" / node).unlink()

    def plug(self, node: str) -> None:
        (self.root / "dev" / node).touch()

    def stall(self, node: str) -> None:
        """Make every transfer on an SPI node hang."""
        (self.root / "dev" / f"{node}.stalled").touch()

    def resume(self, node: str) -> None:
        (self.root / "dev" / f"{node}.stalled").unlink()

    def set_display(self, state: str | None) -> None:
        """`taken` by another program, `stalled` so that no flip ends, or None for neither."""
        for name in ("taken", "stalled"):
            (self.root / f"display.{name}").unlink(missing_ok=True)
        if state:
            (self.root / f"display.{state}").touch()

    @property
    def modesets(self) -> list[str]:
        """Each time that the display was started or stopped, and whether in mid-picture."""
        return self._scans.events()

    def set_date(self, days_off: float) -> None:
        self.turn("days_off", days_off)

    def write(self, name: str, content: bytes) -> None:
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_bytes(content)

    def add_pio(
        self, number, leds, *, rgbw=False, brightness=0, passes=True, name=None, gpio=None
    ) -> None:
        """A `ws2812-pio` overlay, by default on GPIO `number` + 4.

        Up to Linux 6.12.55 `passes` is false.
        """
        gpio = number + 4 if gpio is None else gpio
        self.write(f"dev/leds{number}", f"{leds} {3 + rgbw} {brightness} {passes:d}".encode())
        self._pins[gpio] = f"leds{number}", 7, 0
        self._wire_the_header()
        node = f"proc/device-tree/ws2812_pio@{gpio:x}"
        self.write(f"{node}/dev-name", (name or f"leds{number}").encode() + b"\0")
        self.write(f"{node}/rpi,num-leds", struct.pack(">I", leds))
        self.write(f"{node}/rpi,brightness", struct.pack(">I", brightness))
        self.write(f"{node}/leds-gpios", struct.pack(">3I", 0x2E, gpio, 0))
        if rgbw:
            self.write(f"{node}/rpi,rgbw", b"")
        if not passes:
            self.write("proc/sys/kernel/osrelease", b"6.12.47+rpt-rpi-2712")

    def add_dpi(self, pins=range(4, 28), *, console=False) -> None:
        """As after a boot with our overlay for these pins, and unless `console`, video=DPI-1:d."""
        self._dpi_pins = set(pins)
        self._pins |= dict.fromkeys(pins, ("dpi", 1, 6))
        self._wire_the_header()
        self.write("dev/dri/card0", b"")
        self.write("dev/dri/card1", b"")
        self.write("sys/class/drm/card1-HDMI-A-1/status", b"connected")
        self.write("sys/class/drm/card1-DPI-1/status", b"dis" * (not console) + b"connected")
        self.write("proc/device-tree/pixelbridge-dpi/pins", struct.pack(f">{len(pins)}I", *pins))

    def frames(self, line: str) -> list[Frame]:
        """The transfers so far in which the line went high at all. Each DPI scan is one."""
        if line.startswith("gpio"):
            pin = int(line[4:])
            is_ours = pin in self._dpi_pins and not (self._has_serial_console and pin in (14, 15))
            return [Frame(*scan) for scan in self._scans.of(pin)] if is_ours else []
        with (self.root / "wire.log").open("rb") as log:
            log.seek(self._log_read)
            text = log.read().rpartition(b"\n")
        self._log_read += len(text[0]) + len(text[1])
        for name, started, slot_ns, torn, *slots in map(str.split, text[0].decode().splitlines()):
            if any(raw := bytes.fromhex("".join(slots))):
                frame = Frame(int(started), float(slot_ns), torn == "1", raw)
                self._frames.setdefault(name, []).append(frame)
        return list(self._frames.get(line, ()))

    def wall(self):
        """Each scan's start, whether it was torn, and a row of bytes for each of GPIO 4 to 27."""
        return self._scans.wall(ONE_FROM_NS)

    def showing(self, line: str) -> bytes | None:
        """What a single-wire strip on the line shows now."""
        frames = self.frames(line)
        return frames[-1].data if frames else None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--board", choices=BOARDS, default="pi4")
    parser.add_argument("--bufsiz", type=int, default=65536)
    parser.add_argument("--pio", type=int, action="append", default=[], metavar="LEDS")
    parser.add_argument("--dpi", action="store_true")
    parser.add_argument("--slow", action="store_true", help="at the speed of its processor")
    parser.add_argument("command", nargs="+")
    arguments = parser.parse_args()
    with FakePi(arguments.board, arguments.bufsiz, at_its_speed=arguments.slow) as pi:
        for number, leds in enumerate(arguments.pio):
            pi.add_pio(number, leds)
        if arguments.dpi:
            pi.add_dpi()
        status = subprocess.run(arguments.command, env=pi.env, check=False).returncode
        numbered = [*(f"leds{n}" for n in range(4)), *(f"gpio{n}" for n in range(4, 28))]
        for line in ("pwm0", "pwm1", "pcm", *SPI_NODES, *numbered):
            if len(frames := pi.frames(line)) > 1:
                last = frames[-1]
                print(
                    f"{line}: {len(frames)} frames, {fps(frames):.1f} fps, "
                    f"{sum(f.torn for f in frames)} torn, "
                    f"shortest reset {min(resets_us(frames)):.0f} us, "
                    f"pulses (high, low) {sorted(last.pulses)} ns, "
                    f"last frame {len(last.data)} bytes: {last.data[:9].hex(' ')}"
                )
    return status


if __name__ == "__main__":
    sys.exit(main())
