"""This machine's networks."""

import fcntl
import socket
import struct
from collections.abc import Collection
from contextlib import suppress
from ipaddress import IPv4Interface

import ifaddr

SIOCGIFHWADDR = 0x8927


def interface_indices(wanted: Collection[str] = ()) -> dict[int, str]:
    """Names by index: of the interfaces wanted, by name or by address, or else of all."""
    present = dict(socket.if_nameindex())
    if not wanted:
        return present
    names = set(wanted)
    if any(name[0].isdigit() for name in wanted):
        names |= {name for name, address in addresses() if str(address.ip) in wanted}
    return {index: name for index, name in present.items() if name in names}


def addresses() -> list[tuple[str, IPv4Interface]]:
    return [
        (adapter.name.partition(":")[0], IPv4Interface((ip.ip, ip.network_prefix)))
        for adapter in ifaddr.get_adapters()
        for ip in adapter.ips
        if isinstance(ip.ip, str)
    ]


def hardware_address(address: str) -> bytes:
    """The MAC of the interface that has one of our addresses, or zeros."""
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
        for name in (name for name, network in addresses() if str(network.ip) == address):
            return fcntl.ioctl(control, SIOCGIFHWADDR, struct.pack("40s", name.encode()))[18:24]
    return bytes(6)


def address_toward(host: str) -> str | None:
    """Our own address on the route to a host. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((host, 9))
        except OSError:
            return None
        return str(probe.getsockname()[0])
