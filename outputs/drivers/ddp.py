"""DDP over UDP, as WLED, FPP and Falcon controllers take it."""

import socket
import struct
from collections.abc import Iterator

from outputs.contract import Claim, Strip
from outputs.drivers.remote import NetworkDriver, NetworkSettings
from outputs.fields import Port

HEADER = struct.Struct(">BBBBIH")  # flags, sequence, type, destination, offset, length
VERSION_1, PUSH = 0x40, 0x01
RGB, RGBW = 0x0B, 0x1B
DISPLAY = 1
PAYLOAD_BYTES = 1440  # a whole number of RGB pixels and of RGBW pixels
IP_RECVERR = 11


class DdpSettings(NetworkSettings):
    port: Port = 4048

    def claims(self) -> Iterator[Claim]:
        yield Claim(f"the DDP receiver at {self.endpoint}", "host")


class DdpDriver(NetworkDriver[DdpSettings]):
    Settings = DdpSettings
    cure = "check that the controller is on, takes DDP, and has this `host` and `port`"

    def __init__(self, settings: DdpSettings, strip: Strip) -> None:
        super().__init__(settings, strip)
        self._sequence = 0

    def open(self) -> None:
        found = socket.getaddrinfo(self.settings.host, self.settings.port, type=socket.SOCK_DGRAM)
        # Controllers that have both kinds of address listen on IPv4.
        family, kind, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._socket = socket.socket(family, kind)
        self._socket.settimeout(1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._socket.setsockopt(socket.IPPROTO_IP, IP_RECVERR, 1)  # hear of an absent host too
        self._socket.connect(address)

    def send(self, frame: bytes) -> None:
        kind = RGBW if len(self.strip.order) == 4 else RGB
        # One number a frame: stepped by the packet, a long frame wraps into what WLED calls late.
        self._sequence = self._sequence % 15 + 1
        for offset in range(0, len(frame), PAYLOAD_BYTES):
            payload = frame[offset : offset + PAYLOAD_BYTES]
            flags = VERSION_1 | (PUSH if offset + len(payload) == len(frame) else 0)
            header = HEADER.pack(flags, self._sequence, kind, DISPLAY, offset, len(payload))
            self._connection.send(header + payload)

    def write(self, frame: bytes) -> None:
        super().write(frame)
        # A refusal comes back as ICMP, after the send. Without this look it would wait a frame.
        if code := self._connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, "the frame was not delivered")
