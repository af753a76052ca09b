"""The network side of a running bridge: its ports, its groups and its answers to polls."""

import asyncio
from collections.abc import Callable

import structlog

from bridge.network import sockets
from bridge.network.inlet import Inlet
from bridge.network.interfaces import interface_indices
from bridge.network.multicast import Memberships
from bridge.network.responder import Responder
from bridge.patch.plan import Patch
from bridge.protocol import artnet, sacn
from bridge.protocol.packets import Decoder, Poll
from bridge.schedule.agenda import Agenda
from bridge.sources.receiver import Receiver
from bridge.sources.router import Router
from outputs import Severity

PAUSES_S = {64: 0.0005, 256: 0.001}
"""From this many universes on, a pause between reads saves many wake-ups."""
MOST_SYNC_GROUPS, SYNC_GROUP_LINGER_S = 64, 10.0

log = structlog.get_logger()


class Inputs:
    def __init__(self, receiver: Receiver, agenda: Agenda, after_reading: Callable[[], None]):
        self.inlets: dict[str, Inlet] = {}
        self.memberships = Memberships()
        self.responder = Responder(agenda, self._describe_node)
        self._receiver = receiver
        self._after_reading = after_reading
        self._patch: Patch | None = None
        self._pause_s = 0.0
        self._interfaces: dict[int, str] = {}
        self._sync_groups: dict[int, float] = {}

    def apply(self, patch: Patch) -> None:
        """Raises PortError, and has then changed nothing."""
        inlets = self._open(patch)
        loop = asyncio.get_running_loop()
        for inlet in set(self.inlets.values()) - set(inlets.values()):
            loop.remove_reader(inlet.socket)
            inlet.close()
        for inlet in inlets.values():
            buffer = sockets.size_buffer(inlet.socket, len(patch.universes))
            if buffer.severity is not Severity.OK:
                log.warning(buffer.text, protocol=inlet.protocol, fix=buffer.fix)
            if inlet not in self.inlets.values():
                loop.add_reader(inlet.socket, self._on_readable, inlet)
                _announce(inlet, {old.port for old in self.inlets.values()})
        self.inlets, self._patch = inlets, patch
        self._pause_s = max(
            (s for n, s in PAUSES_S.items() if len(patch.universes) >= n), default=0
        )
        self.follow_interfaces()

    def follow_interfaces(self) -> None:
        section = self._patch and self._patch.inputs.sacn
        if section and section.multicast and section.bind == "0.0.0.0":
            try:
                interfaces = interface_indices(section.interfaces)
            except OSError:  # they changed while we looked
                return
        else:
            interfaces = {}
        if interfaces != self._interfaces:
            log.info(
                "joining multicast groups", interfaces=", ".join(interfaces.values()) or "none"
            )
        self._interfaces = interfaces
        self.memberships.retry()
        self._want_groups()

    def tick(self, now: float) -> None:
        """Join the groups of sync addresses. Some senders name theirs in only some packets."""
        groups = {a: at for a, at in self._sync_groups.items() if now < at + SYNC_GROUP_LINGER_S}
        for address in self._receiver.syncs.addresses:
            if address in groups or len(groups) < MOST_SYNC_GROUPS:
                groups[address] = now
        changed, self._sync_groups = groups.keys() != self._sync_groups.keys(), groups
        if changed:
            self._want_groups()

    def drain(self) -> None:
        """Read what has arrived, so that a timeout is not blamed on packets that are waiting."""
        for inlet in self.inlets.values():
            inlet.drain()

    def close(self) -> None:
        for inlet in self.inlets.values():
            asyncio.get_running_loop().remove_reader(inlet.socket)
            inlet.close()
        self.inlets = {}
        self.memberships.want((), {})
        self.memberships.close()

    def _open(self, patch: Patch) -> dict[str, Inlet]:
        wanted: list[tuple[str, str, int, Decoder]] = []
        if stream := patch.inputs.sacn:
            wanted.append((sacn.NAME, stream.bind, stream.port, sacn.SacnDecoder()))
        if art := patch.inputs.artnet:
            art_decoder = artnet.ArtnetDecoder(art.first_universe, art.priority, art.timeout)
            wanted.append((artnet.NAME, art.bind, art.port, art_decoder))
        inlets: dict[str, Inlet] = {}
        try:
            for protocol, bind, port, _ in wanted:
                inlet = self.inlets.get(protocol)
                if inlet is None or (inlet.bind, inlet.port) != (bind, port):
                    inlet = Inlet(protocol, bind, port, Router(self._receiver, self._on_poll))
                inlets[protocol] = inlet
        except sockets.PortError:
            for inlet in set(inlets.values()) - set(self.inlets.values()):
                inlet.close()
            raise
        for protocol, _, _, decoder in wanted:
            inlets[protocol].router.configure(decoder, patch.inputs.allow)
        return inlets

    def _want_groups(self) -> None:
        universes = self._patch.universes if self._patch else ()
        self.memberships.want({*universes, *self._sync_groups}, self._interfaces)
        self._join_some()

    def _join_some(self) -> None:
        if self.memberships.step():
            asyncio.get_running_loop().call_soon(self._join_some)

    def _on_readable(self, inlet: Inlet) -> None:
        inlet.drain(self._pause_s)
        self._after_reading()

    def _on_poll(self, poll: Poll, now: float) -> None:
        self.responder.poll(poll, self.inlets[artnet.NAME], now)

    def _describe_node(self) -> tuple[str, list[artnet.NodePort]]:
        if not (self._patch and (section := self._patch.inputs.artnet)):
            return "", []
        ports = [
            artnet.NodePort(
                artnet.to_port_address(number, section.first_universe),
                active=universe.merge is not None,
                merging=bool(universe.merge and len(universe.merge.contenders) > 1),
                ltp=universe.rules.ltp,
            )
            for number, universe in sorted(self._receiver.universes.items())
        ]
        return self._patch.name, [p for p in ports if p.port_address in artnet.PORT_ADDRESSES]


def _announce(inlet: Inlet, our_old_ports: set[int]) -> None:
    log.info("listening", protocol=inlet.protocol, address=inlet.bind, port=inlet.port)
    if inlet.shared and inlet.port not in our_old_ports:
        log.warning(
            "another program here shares the port, and only one of us gets each unicast packet",
            port=inlet.port,
            fix="if nothing arrives, send multicast or broadcast, or start pixelbridge last",
        )
