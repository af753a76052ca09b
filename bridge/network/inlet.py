"""One listening port: its socket, its decoder and its counters."""

import socket
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network

import structlog

from bridge.network import sockets
from bridge.network.readers import best_reader
from bridge.protocol.packets import Datagram, Decoder, Dmx, MalformedError, Packet

log = structlog.get_logger()


class Inlet:
    def __init__(self, protocol: str, bind: str, port: int, decoder: Decoder) -> None:
        """Raises PortError."""
        self.protocol, self.bind, self.port = protocol, bind, port
        self.decoder = decoder
        with ExitStack() as stack:
            stack.enter_context(sockets.claim(protocol, bind, port))
            self.shared = sockets.is_in_use(bind, port)
            self.socket: socket.socket = stack.enter_context(sockets.listen(protocol, bind, port))
            self.close = stack.pop_all().close
        self.read = best_reader(self.socket).read
        self.packets = self.denied = 0
        self.malformed: Counter[str] = Counter()
        self._allows: Callable[[str], bool] | None = None

    def allow(self, networks: Sequence[IPv4Network]) -> None:
        """Hear only these senders, or all if there are none."""

        @lru_cache(1024)
        def allows(address: str) -> bool:
            return any(IPv4Address(address) in network for network in networks)

        self._allows = allows if networks else None

    def deliver(
        self,
        batch: list[Datagram],
        now: float,
        on_dmx: Callable[[Dmx, float], None],
        on_other: Callable[[Packet, float], None],
    ) -> None:
        self.packets += len(batch)
        if self._allows:
            batch = self._admitted(batch, self._allows)
        decode = self.decoder.decode
        for data, peer in batch:
            try:
                packet = decode(data, peer)
            except MalformedError as error:
                self._count_malformed(str(error), peer[0])
                continue
            if type(packet) is Dmx:
                on_dmx(packet, now)
            elif packet:
                on_other(packet, now)

    def _admitted(self, batch: list[Datagram], allows: Callable[[str], bool]) -> list[Datagram]:
        admitted = [datagram for datagram in batch if allows(datagram[1][0])]
        if len(admitted) < len(batch) and not self.denied:
            sender = next(peer[0] for _, peer in batch if not allows(peer[0]))
            log.warning("ignoring senders outside `allow`", protocol=self.protocol, first=sender)
        self.denied += len(batch) - len(admitted)
        return admitted

    def _count_malformed(self, reason: str, sender: str) -> None:
        if reason not in self.malformed:
            log.warning(
                "malformed packet; more like it are only counted",
                protocol=self.protocol,
                reason=reason,
                sender=sender,
            )
        self.malformed[reason] += 1
