"""What the drivers that feed another controller have in common."""

import time
from abc import abstractmethod
from dataclasses import replace

from outputs.contract import Driver, SettingsT
from outputs.wire import Wire, nominal_wire

NETWORK_BYTE_S = 8 / 100e6
NETWORK_OVERHEAD_S = 0.002  # a small controller drops frames that come closer than this


class RemoteDriver(Driver[SettingsT]):
    """Paced by the link, or by the far strip when the patch names its chip and that is slower."""

    remote = True

    def link(self) -> Wire:
        return Wire(self.strip.size, NETWORK_BYTE_S, NETWORK_OVERHEAD_S, "network")

    def wire(self) -> Wire:
        link, chip = self.link(), self.strip.chip
        if chip is None:
            return link
        far = nominal_wire(chip, self.strip.size)
        far = replace(far, byte_s=far.byte_s * chip.bits / 8, detail=f"{link.detail}, chip's pace")
        return max(link, far, key=lambda wire: wire.frame_s)

    def write(self, frame: bytes) -> None:
        free_at = time.monotonic() + self.wire().frame_s
        self.send(frame)
        time.sleep(max(0, free_at - time.monotonic()))

    @abstractmethod
    def send(self, frame: bytes) -> None:
        """Hand one frame to the link."""


def endpoint(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
