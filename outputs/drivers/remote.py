"""What the drivers that feed another controller have in common."""

import socket
import time
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from outputs.chips import Chip
from outputs.contract import Driver, DriverSettings, OutputError, SettingsT
from outputs.fields import Host, Port
from outputs.wire import Wire, nominal_wire

NETWORK_BYTE_S = 8 / 100e6
NETWORK_OVERHEAD_S = 0.002  # a small controller drops frames that come closer than this


def far_strip(chip: Chip, size: int) -> Wire:
    """The wire from the controller to its strip, for `size` levels of 8 bits."""
    wire = nominal_wire(chip, size)
    return replace(wire, byte_s=wire.byte_s * chip.bits / 8)


class RemoteDriver(Driver[SettingsT]):
    """Paced by the link, or by the far strip when the patch names its chip and that is slower."""

    remote = True

    @abstractmethod
    def link(self) -> Wire:
        """The cost of a frame on the way to the controller."""

    def wire(self) -> Wire:
        return self._wire

    @cached_property
    def _wire(self) -> Wire:
        link = self.link()
        if (chip := self.strip.chip) is None:
            return link
        far = replace(far_strip(chip, link.size), detail=f"{link.detail}, chip's pace")
        return max(link, far, key=lambda wire: wire.frame_s)

    def write(self, frame: bytes) -> None:
        free_at = time.monotonic() + self.wire().frame_s
        self.send(frame)
        time.sleep(max(0, free_at - time.monotonic()))

    @abstractmethod
    def send(self, frame: bytes) -> None:
        """Hand one frame to the link."""


def endpoint_of(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


class NetworkSettings(DriverSettings):
    host: Host
    port: Port

    @property
    def endpoint(self) -> str:
        return endpoint_of(self.host, self.port)


NetworkSettingsT = TypeVar("NetworkSettingsT", bound=NetworkSettings)


class NetworkDriver(RemoteDriver[NetworkSettingsT]):
    """A remote driver whose `open` sets `_socket`."""

    _socket: socket.socket | None = None

    @property
    def target(self) -> str:
        return self.settings.endpoint

    @property
    def _connection(self) -> socket.socket:
        if self._socket is None:
            raise OutputError(f"{self.target} is not open")
        return self._socket

    def link(self) -> Wire:
        return Wire(self.strip.size, NETWORK_BYTE_S, NETWORK_OVERHEAD_S, "network")

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None
