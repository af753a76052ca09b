"""The driver, and its packets. The `sacn` package builds each once, since that takes 57 µs."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, TypeAdapter, ValidationError
from sacn.messages.data_packet import DataPacket
from sacn.messages.sync_packet import SyncPacket

from outputs.contract import SettingsError, Strip
from outputs.drivers.destination import Send, wire_s
from outputs.drivers.sacn import source
from outputs.drivers.udp import Link, Outlet
from outputs.drivers.universes import UniverseDriver, UniverseSettings
from outputs.fields import DigitsOnly, Host, Port

LAST_UNIVERSE = 63999
SYNC_SEQUENCE_AT, OPTIONS_AT, TERMINATED = 44, 112, 0x40
TERMINATIONS = 3

_discovery = source.Discovery()


def _flag_or_address(value: Any) -> bool | int:
    if str(value).isdecimal() and 1 <= int(value) <= LAST_UNIVERSE:
        return int(value)
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise ValueError(f"`sync` is true, false, or a universe up to {LAST_UNIVERSE}") from None


class SacnSettings(UniverseSettings):
    protocol = "sACN"

    host: Host | None = Field(None, description="Default: multicast")
    port: Port = source.PORT
    interface: str | None = Field(
        None, pattern=r"^[\w.:-]{1,15}$", description="For multicast. Default: the first wired one"
    )
    to_universe: Annotated[int, DigitsOnly] = Field(1, ge=1, le=LAST_UNIVERSE)
    sync: Annotated[
        bool | int, PlainValidator(_flag_or_address, json_schema_input_type=bool | int)
    ] = Field(False, description="With true, its address is the controller's first universe")
    priority: int = Field(100, ge=0, le=200)


class SacnDriver(UniverseDriver[SacnSettings]):
    Settings = SacnSettings
    cure = "check that the controller is on, takes sACN, and has this `host` and `port`"
    last_universe, sequence_at, slots_at = LAST_UNIVERSE, 111, 126
    sequence_numbers = range(256)
    repeats_s = (0.2, 0.2, 0.9)  # the standard wants three packets, and then one in 0.8 to 1 s

    def __init__(self, settings: SacnSettings, strip: Strip) -> None:
        if settings.host and settings.interface:
            raise SettingsError("interface", "`interface` is for multicast; remove it or `host`")
        super().__init__(settings, strip)
        self._own_sync = settings.sync

    def open(self) -> None:
        super().open()
        assert self.own_address
        _discovery.add(self, self.own_address[0], self.universes)

    def on_frame_end(self) -> None:
        super().on_frame_end()
        _discovery.announce_if_due()

    def on_final_close(self) -> None:
        """The controller then lets go at once, and need not wait for its timeout."""
        assert self._destination
        packets = self._packets
        for _ in range(TERMINATIONS):
            number = self._next_number(self.universes.start)
            for start in range(0, len(packets.data), packets.packet_bytes):
                packets.data[start + OPTIONS_AT] |= TERMINATED
                packets.data[start + self.sequence_at] = number
            self._destination.send(self._sends)
        del self._packets

    def close(self) -> None:
        _discovery.remove(self)
        super().close()

    def _shared_sync(self, sharers: Sequence[Self]) -> bool | int:
        named = {x._own_sync for x in sharers if not isinstance(x._own_sync, bool)}
        if len(named) > 1 and not isinstance(self._own_sync, bool):
            raise SettingsError("sync", "outputs that share a controller need one sync address")
        if not any(each._own_sync for each in sharers):
            return False
        return min(named or {each.universes.start for each in sharers})

    def _connect(self) -> Outlet:
        if self.settings.host:
            return super()._connect()
        return source.OnOneNetwork(self.settings.interface, self.settings.port)

    def _sends_by(self, outlet: Outlet) -> Iterable[Send]:
        if self.settings.host:
            return super()._sends_by(outlet)
        packets = zip(self.universes, self._packets.in_groups(1), strict=True)
        return [Send(_sender(outlet, number), x, wire_s(1, len(x))) for number, x in packets]

    def _blank(self, universe: int) -> bytes:
        packet = DataPacket(
            source.cid(),
            source.name(),
            universe,
            priority=self.settings.priority,
            forceSync=bool(self.settings.sync),  # a controller that misses the sync plays on
            sync_universe=int(self.settings.sync),
        )
        return bytes(packet.getBytes())

    @cached_property
    def _sync_packet(self) -> bytearray:
        return bytearray(SyncPacket(source.cid(), int(self.settings.sync)).getBytes())

    def _sync(self, outlet: Outlet) -> Send:
        self._sync_packet[SYNC_SEQUENCE_AT] = self._next_number("sync")
        packet = bytes(self._sync_packet)
        return Send(_sender(outlet, self.settings.sync), packet, wire_s(1, len(packet)))


def _sender(outlet: Outlet, universe: int) -> Callable[[Any], object]:
    if isinstance(outlet, Link):
        return outlet.send
    assert isinstance(outlet, source.Groups)
    return outlet.sender_to(universe)
