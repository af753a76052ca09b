"""The strip on the relay, as each driver's far end sees it."""

import threading
import time
from typing import NamedTuple

from tests.support.controllers import DdpController, OpcController, SerialController

ON_THE_HEADER = {
    "spi": ("pi3", "spidev0.0", {}, {"driver": "rpi", "gpio": 18}),
    "rpi": ("pi4", "pwm0", {"gpio": 18}, {"driver": "rpi", "gpio": 13}),
    "dpi": ("pi4", "gpio4", {"gpio": 4}, {"driver": "dpi", "gpio": 5}),
    "pio": ("pi5", "leds0", {}, {"driver": "spi"}),
}
"""The board, the line, the driver's keys, and a neighbour that shares all that it can."""
HEADERS = {
    "ddp": (10, lambda header: int.from_bytes(header[8:10])),
    "sacn": (126, lambda header: 512),
    "artnet": (18, lambda header: 512),
    "opc": (4, lambda header: int.from_bytes(header[2:4])),
    "adalight": (6, lambda header: 3 * (int.from_bytes(header[3:5]) + 1)),
}
"""Each one's length, and that of the data which it announces."""
DRIVERS = [*ON_THE_HEADER, *HEADERS]


class Sent(NamedTuple):
    first_ns: int
    """It did not begin later than this."""
    last_ns: int
    """It did not end sooner than this."""
    is_lit: bool


class HeaderWire:
    late_ns = 0

    def __init__(self, driver, make_pi):
        board, self._line, keys, self.neighbour = ON_THE_HEADER[driver]
        self.pi, self.keys = make_pi(board), {"driver": driver, **keys}
        self._frames = []
        if driver == "dpi":
            self.pi.add_dpi([4, 5])
        elif driver == "pio":
            self.pi.add_pio(0, 2)

    def frames(self):
        new = self.pi.frames(self._line)[len(self._frames) :]
        self._frames += [Sent(x.first_edge, x.last_edge, any(x.data)) for x in new]
        return list(self._frames)

    def close(self):
        pass


class FarWire:
    late_ns = 150_000_000
    """A frame is timed by the reads of a thread of ours, and may be some time on its way."""

    def __init__(self, driver, make_pi, folder):
        self.pi, self.neighbour = make_pi("pi4"), {"driver": "spi"}
        if driver == "adalight":
            self._far, keys = SerialController(folder / "tty"), {"device": str(folder / "tty")}
        else:
            self._far = OpcController() if driver == "opc" else DdpController()
            keys = {"host": "127.0.0.1"} | ({} if driver == "opc" else {"port": 4048})
        self.keys = {"driver": driver, **keys}
        self._header_bytes, self._size_of = HEADERS[driver]
        self._frames, self._closed = [], threading.Event()
        self._thread = threading.Thread(target=self._listen)
        self._thread.start()

    def frames(self):
        return list(self._frames)

    def close(self):
        self._closed.set()
        self._thread.join()
        self._far.unplug()

    def _listen(self):
        seen, read_ns = b"", time.monotonic_ns()
        while not self._closed.wait(0.005):
            read_before_ns, read_ns = read_ns, time.monotonic_ns()
            data, now = self._far.received(), time.monotonic_ns()
            at = len(seen) if data.startswith(seen) else 0  # a new link starts afresh
            while len(header := data[at : at + self._header_bytes]) == self._header_bytes:
                start = at + len(header)
                if (end := start + self._size_of(header)) > len(data):
                    break
                self._frames.append(Sent(now, read_before_ns, any(data[start:end])))
                at = end
            seen = data[:at]


def wire_for(driver, make_pi, folder):
    is_near = driver in ON_THE_HEADER
    return HeaderWire(driver, make_pi) if is_near else FarWire(driver, make_pi, folder)
