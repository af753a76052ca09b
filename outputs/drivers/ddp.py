"""DDP over UDP, as WLED, FPP and Falcon controllers take it."""

import struct
from collections.abc import Iterator

from outputs.contract import Claim, Strip
from outputs.drivers.remote import NetworkDriver, NetworkSettings
from outputs.drivers.udp import PACKETS_A_SEND, Link, Packets, Parcel, TakesParcels
from outputs.fields import Port

HEADER = struct.Struct(">BBBBIH")  # flags, sequence, type, destination, offset, length
SEQUENCE_AT, LAST_NUMBER = 1, 15
VERSION_1, PUSH = 0x40, 0x01
TYPES = {3: 0x0B, 4: 0x1B, 5: 0}  # by the number of colours in a pixel; five has no type
DISPLAY = 1
PAYLOAD_BYTES = 1440  # a whole number of pixels of three, four or five colours


class DdpSettings(NetworkSettings):
    port: Port = 4048

    def claims(self) -> Iterator[Claim]:
        yield Claim(f"the DDP receiver at {self.endpoint}", "host")


class DdpDriver(NetworkDriver[DdpSettings], TakesParcels):
    Settings = DdpSettings
    blocks, open_blocks = False, True
    cure = "check that the controller is on, takes DDP, and has this `host` and `port`"

    def __init__(self, settings: DdpSettings, strip: Strip) -> None:
        super().__init__(settings, strip)
        self._packets = Packets(list(_blanks(strip)), SEQUENCE_AT, HEADER.size, PAYLOAD_BYTES)
        self._sends = self._packets.in_groups(PACKETS_A_SEND)
        # A frame's packets share one number. If it wrapped in a frame, WLED would call them late.
        self._next_number = 1
        self._link: Link

    def open(self) -> None:
        self._link = Link(self.settings.host, self.settings.port, HEADER.size + PAYLOAD_BYTES)
        self._socket, self.own_address = self._link.socket, self._link.socket.getsockname()
        self._link.make_room_for(self.strip.size)

    def write(self, frame: bytes) -> None:
        self._link.check()
        self.send(frame)

    def send(self, frame: bytes) -> None:
        self._packets.fill(frame, self._next_number)
        self._next_number = self._next_number % LAST_NUMBER + 1
        for packets in self._sends:
            self._link.send(packets)

    def parcel(self) -> Parcel | None:
        if (link := self._link).is_congested:
            return None
        return self._packets.layout, self._next_number, link.socket.fileno(), link.bytes_a_send

    def note_parcel(self, error: int) -> None:
        self._next_number = self._next_number % LAST_NUMBER + 1
        if error:
            self._link.note(error)


def _blanks(strip: Strip) -> Iterator[bytes]:
    for at in range(0, strip.size, PAYLOAD_BYTES):
        length = min(PAYLOAD_BYTES, strip.size - at)
        flags = VERSION_1 | (PUSH if at + length == strip.size else 0)
        yield HEADER.pack(flags, 0, TYPES[len(strip.order)], DISPLAY, at, length) + bytes(length)
