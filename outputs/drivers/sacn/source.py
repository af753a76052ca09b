"""This bridge as an sACN source: its name and CID, its multicast, and its universe discovery."""

import errno
import socket
import time
import uuid
from collections.abc import Iterable
from contextlib import closing, suppress
from functools import cache, partial
from typing import Any

import ifaddr
from sacn.messages.universe_discovery import UniverseDiscoveryPacket

from outputs.board import read_text
from outputs.contract import OutputError
from outputs.drivers.udp import Outlet

PORT, DISCOVERY_UNIVERSE = 5568, 64214
DISCOVERY_S, FIRST_DISCOVERY_S = 10.0, 1.0
HOPS = 8  # the kernel's default of 1 would stop at the first router
LOOK_S = 2.0
WIRED = ("eth", "en")


def name() -> str:
    return f"pixelbridge on {socket.gethostname()}".encode()[:63].decode(errors="ignore")


@cache
def cid() -> tuple[int, ...]:
    """The same at every start. The Pi's serial number tells two copies of one card apart."""
    marks = read_text("/etc/machine-id"), read_text("/proc/device-tree/serial-number"), name()
    return tuple(uuid.uuid5(uuid.NAMESPACE_OID, repr(marks)).bytes)


def address_of(interface: str | None) -> str | None:
    """With no name, a cable comes first: the default route may be Wi-Fi, or may not exist."""
    found = [
        (adapter.name, each.ip)
        for adapter in ifaddr.get_adapters()
        for each in adapter.ips
        if isinstance(each.ip, str)
        if (adapter.name == interface if interface else adapter.name != "lo")
    ]
    return min(found, key=lambda each: not each[0].startswith(WIRED))[1] if found else None


class Groups(Outlet):
    """A socket that multicasts from one of this machine's addresses."""

    def __init__(self, address: str, port: int) -> None:
        super().__init__()
        link, self._port = self.socket, port
        try:
            link.bind((address, 0))
            link.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
            link.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, HOPS)
        except OSError:
            link.close()
            raise

    def sender_to(self, universe: int) -> "partial[int]":
        return partial(self._send, (f"239.255.{universe >> 8}.{universe & 0xFF}", self._port))

    def _send(self, group: tuple[str, int], packet: Any) -> int:
        try:
            return self.socket.sendto(packet, group)
        except OSError:
            self.is_congested = True
            raise


class OnOneNetwork(Groups):
    """It gives up when there is a better address, as when the cable comes up after the Wi-Fi."""

    def __init__(self, interface: str | None, port: int) -> None:
        if not (address := address_of(interface)):
            raise OutputError(f"{interface or 'the network'} has no IPv4 address to multicast from")
        super().__init__(address, port)
        self._interface, self._address, self._looked_at = interface, address, time.monotonic()

    @property
    def is_clear(self) -> bool:
        return super().is_clear and time.monotonic() <= self._looked_at + LOOK_S

    def check(self) -> None:
        if (now := time.monotonic()) > self._looked_at + LOOK_S:
            if address_of(self._interface) != self._address:
                raise OSError(errno.ENETRESET, "this machine's addresses have changed")
            self._looked_at = now
        super().check()


class Discovery:
    """Tells each network which universes we send on it. The standard asks that of unicast too."""

    def __init__(self) -> None:
        self._outputs: dict[object, tuple[str, range]] = {}
        self._due = 0.0

    def add(self, output: object, own_address: str, universes: range) -> None:
        if not self._outputs:
            self._due = time.monotonic() + FIRST_DISCOVERY_S  # the others are opening too
        self._outputs[output] = own_address, universes

    def remove(self, output: object) -> None:
        self._outputs.pop(output, None)

    def announce_if_due(self) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due, networks = now + DISCOVERY_S, dict[str, set[int]]()
        for address, universes in list(self._outputs.values()):
            networks.setdefault(address, set()).update(universes)
        for address, numbers in networks.items():
            with suppress(OSError):  # a show does not depend on it
                _announce(address, numbers)


def _announce(address: str, universes: Iterable[int]) -> None:
    pages = UniverseDiscoveryPacket.make_multiple_uni_disc_packets(cid(), name(), sorted(universes))
    groups = Groups(address, PORT)
    with closing(groups.socket):
        for page in pages:
            groups.sender_to(DISCOVERY_UNIVERSE)(bytes(page.getBytes()))
