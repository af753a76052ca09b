"""What the sACN and Art-Net drivers share: pixels in universes, and one sync for a controller."""

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field

from outputs.contract import Claim, Driver, DriverSettings, SettingsError, Strip
from outputs.drivers.destination import Destination, Send, wire_s
from outputs.drivers.remote import NETWORK_OVERHEAD_S, RemoteDriver, endpoint_of
from outputs.drivers.udp import Link, Outlet, Packets, Parcel, TakesParcels
from outputs.fields import DigitsOnly, Host, Port
from outputs.wire import Wire

SLOTS = 512
PACKETS_A_SEND = 24


class UniverseSettings(DriverSettings):
    protocol: ClassVar[str]

    host: Host | None
    port: Port
    to_universe: int
    per_universe: Annotated[int, Field(ge=1, le=SLOTS), DigitsOnly] | None = Field(
        None, description="Pixels in each universe. Default: all that fit"
    )
    sync: bool | int = False
    _neighbour_at: int | None = None
    """The next output's first universe. The finder's longer stand-in has to stop short of it."""

    @property
    def endpoint(self) -> str:
        return endpoint_of(self.host or "multicast", self.port)

    @property
    def reaches_every_host(self) -> bool:
        return not self.host or self.host.endswith(".255")

    def claims(self) -> Iterator[Claim]:
        yield Claim(
            f"{self.protocol} universe {self.to_universe} at {self.endpoint}", "to_universe"
        )


UniverseSettingsT = TypeVar("UniverseSettingsT", bound=UniverseSettings)


class UniverseDriver(RemoteDriver[UniverseSettingsT], TakesParcels):
    blocks, open_blocks = False, True
    last_universe: ClassVar[int]
    sequence_at: ClassVar[int]
    slots_at: ClassVar[int]
    sequence_numbers: ClassVar[range]
    _frames_sent: ClassVar[Counter[object]] = Counter()
    """A count outlasts its driver, or a controller would drop the frames after a reload as late."""

    def __init__(self, settings: UniverseSettingsT, strip: Strip) -> None:
        super().__init__(settings, strip)
        width = strip.size // strip.pixels
        if (pixels := settings.per_universe or SLOTS // width) * width > SLOTS:
            raise SettingsError("per_universe", f"a universe holds {SLOTS // width} such pixels")
        first, self._payload_bytes = settings.to_universe, pixels * width
        self.universes = range(first, first + math.ceil(strip.pixels / pixels))
        if settings._neighbour_at in self.universes:
            raise SettingsError("to_universe", "it reaches another output's universes")
        if self.universes[-1] > self.last_universe:
            text = f"its {len(self.universes)} universes pass {self.last_universe}; start lower"
            raise SettingsError("to_universe", text)
        self._universes_in_all = len(self.universes)
        self._key = settings.protocol, settings.endpoint, getattr(settings, "interface", None)
        self._destination: Destination | None = None
        self._sends: list[Send] = []

    @property
    def target(self) -> str:
        first, last = self.universes[0], self.universes[-1]
        span = f"universe {first}" if first == last else f"universes {first}-{last}"
        return f"{self.settings.endpoint}, {span}"

    def meet(self, others: Sequence[Driver[Any]]) -> None:
        alike = [other for other in others if isinstance(other, type(self))]
        nearby = [other for other in alike if self._may_meet(other)]
        for other in filter(self._begins_within, nearby):
            text = f"another output sends to {other.target}; give this one another `to_universe`"
            raise SettingsError("to_universe", text)
        sharers = [self, *(other for other in alike if other._key == self._key)]
        self._universes_in_all = sum(len(each.universes) for each in sharers)
        # It goes into the settings, so that a reload notices when a neighbour has changed it.
        self.settings = self.settings.model_copy(update={"sync": self._shared_sync(sharers)})
        later = (x.universes.start for x in nearby if x.universes.start >= self.universes.stop)
        self.settings._neighbour_at = min(later, default=None)

    def link(self) -> Wire:
        """Outputs that share a controller share its port."""
        frame_s = wire_s(self._universes_in_all, self.slots_at + SLOTS)
        return Wire(self.strip.size, frame_s / self.strip.size, NETWORK_OVERHEAD_S, "network")

    def open(self) -> None:
        self._destination = Destination.join(self._key, self, self._connect)
        self.own_address = self._destination.outlet.socket.getsockname()
        self._destination.outlet.make_room_for(2 * self._universes_in_all * (self.slots_at + SLOTS))
        self._sends = list(self._sends_by(self._destination.outlet))

    def write(self, frame: bytes) -> None:
        """The frame goes out at its end, with those of the outputs that share the controller."""
        assert self._destination
        self._destination.check()
        self.send(frame)

    def send(self, frame: bytes) -> None:
        assert self._destination
        self._packets.fill(frame, self._next_number(self.universes.start))
        self._destination.waiting[self.universes.start] = self

    def parcel(self) -> Parcel | None:
        """It has no socket, since the packets wait for the frame's end."""
        assert self._destination
        if not self._destination.is_clear:
            return None
        return self._packets.layout, self._coming_number(self.universes.start), -1, 1

    def note_parcel(self, error: int) -> None:
        assert self._destination
        self._next_number(self.universes.start)
        self._destination.waiting[self.universes.start] = self

    def on_frame_end(self) -> None:
        """Some nodes show a frame on its last universe, so they go in order, and then the sync."""
        destination = self._destination
        assert destination
        if destination.waiting:
            members = [destination.waiting.pop(first) for first in sorted(destination.waiting)]
            sends = [send for member in members for send in member._sends]
            if self.settings.sync:
                sends.append(self._sync(destination.outlet))
            destination.send(sends)
        if destination.fault:
            raise destination.fault

    def close(self) -> None:
        if destination := self._destination:
            destination.waiting.pop(self.universes.start, None)
            destination.leave(self)
        self._destination = None

    @cached_property
    def _packets(self) -> Packets:
        blanks = [self._blank(universe) for universe in self.universes]
        return Packets(blanks, self.sequence_at, self.slots_at, self._payload_bytes)

    def _coming_number(self, stream: object) -> int:
        numbers = self.sequence_numbers
        return numbers[self._frames_sent[self._key, stream] % len(numbers)]

    def _next_number(self, stream: object) -> int:
        """Uses the coming number up."""
        number = self._coming_number(stream)
        self._frames_sent[self._key, stream] += 1
        return number

    def _may_meet(self, other: Self) -> bool:
        """Whether one controller may hear both."""
        ours, theirs = self.settings, other.settings
        may_meet = ours.host == theirs.host or ours.reaches_every_host or theirs.reaches_every_host
        return may_meet and ours.port == theirs.port

    def _begins_within(self, other: Self) -> bool:
        """Two that begin at just the same place are left to `claims`."""
        ours, theirs = self.settings, other.settings
        is_alike = (ours.host, ours.to_universe) == (theirs.host, theirs.to_universe)
        return ours.to_universe in other.universes and not is_alike

    def _connect(self) -> Outlet:
        assert self.settings.host
        return Link(self.settings.host, self.settings.port, self.slots_at + SLOTS)

    def _sends_by(self, outlet: Outlet) -> Iterable[Send]:
        assert isinstance(outlet, Link)
        size = self._packets.packet_bytes
        for group in self._packets.in_groups(PACKETS_A_SEND):
            yield Send(outlet.send, group, wire_s(len(group) // size, size))

    @abstractmethod
    def _shared_sync(self, sharers: Sequence[Self]) -> bool | int:
        """The `sync` that all the outputs of one controller go by."""

    @abstractmethod
    def _blank(self, universe: int) -> bytes:
        """A packet with every slot at 0."""

    @abstractmethod
    def _sync(self, outlet: Outlet) -> Send: ...
