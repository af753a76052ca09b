"""Which source a packet belongs to, where one address may stand for several Art-Net programs.

A new port is the same program, started again or with a new socket. It was a second program if the
old port is then heard again.
"""

from collections.abc import Sequence

from bridge.receive.protocol.packets import Header
from bridge.receive.sources.source import Source

MOST_FORMER_PORTS = 8
"""A sender that has left this many opens a socket for each packet, and may meet one by chance."""


def identify(sources: Sequence[Source], header: Header, now: float) -> tuple[Source | None, bool]:
    """The source, if it is known, and whether another program has replaced it since."""
    same = [source for source in sources if source.header.sender == header.sender]
    for source in same:
        if source.header.port == header.port:
            return source, False
    for source in same:
        recent = [port for port, at in source.former_ports if now < at + header.timeout_s]
        may_be_chance = len(recent) >= MOST_FORMER_PORTS
        if recent.count(header.port) >= (2 if may_be_chance else 1):
            return source, True
    return min(same, key=lambda s: (not s.former_ports, s.heard_at), default=None), False


def leave_port(source: Source, now: float) -> None:
    source.former_ports.append((source.header.port, now))
    del source.former_ports[:-MOST_FORMER_PORTS]
