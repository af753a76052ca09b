"""Art-Net to another controller: ArtDmx, and ArtSync."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field

from outputs.drivers.destination import Send, wire_s
from outputs.drivers.udp import Link, Outlet
from outputs.drivers.universes import SLOTS, UniverseDriver, UniverseSettings
from outputs.fields import DigitsOnly, Host, Port

LAST_PORT_ADDRESS = 32767
ID, VERSION = b"Art-Net\0", b"\x00\x0e"
DMX, SYNC = ID + b"\x00\x50" + VERSION, ID + b"\x00\x52" + VERSION + bytes(2)


class ArtnetSettings(UniverseSettings):
    protocol = "Art-Net"

    host: Host
    port: Port = 6454
    to_universe: Annotated[int, DigitsOnly] = Field(
        0, ge=0, le=LAST_PORT_ADDRESS, description="The first, as Art-Net counts: from 0"
    )
    sync: bool = Field(False, description="Send ArtSync after each frame")


class ArtnetDriver(UniverseDriver[ArtnetSettings]):
    Settings = ArtnetSettings
    cure = "check that the controller is on, takes Art-Net, and has this `host` and `port`"
    last_universe, sequence_at, slots_at = LAST_PORT_ADDRESS, 12, 18
    sequence_numbers = range(1, 256)  # 0 would mean that the packets are not numbered
    repeats_s = (0.9,)

    def _shared_sync(self, sharers: Sequence[Self]) -> bool:
        return any(each.settings.sync for each in sharers)

    def _blank(self, universe: int) -> bytes:
        return DMX + bytes(2) + universe.to_bytes(2, "little") + SLOTS.to_bytes(2) + bytes(SLOTS)

    def _sync(self, outlet: Outlet) -> Send:
        assert isinstance(outlet, Link)
        return Send(outlet.send, SYNC, wire_s(1, len(SYNC)))
