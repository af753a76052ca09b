"""The network side of a running bridge: its ports, its groups and its answers to polls."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import structlog

import kernel
from bridge.patch.plan import Patch
from bridge.receive.ddp.router import DdpRouter
from bridge.receive.protocol import artnet, ddp, osc, sacn
from bridge.receive.protocol.packets import Decoder, Locate, Poll, Request, Time
from bridge.receive.router import Router
from bridge.service.core import Core
from bridge.service.network import sockets
from bridge.service.network.bursts import Patience
from bridge.service.network.interfaces import interface_indices
from bridge.service.network.listener import DdpListener, DmxListener, Listener
from bridge.service.network.multicast import Memberships
from bridge.service.network.osc_listener import OscListener
from bridge.service.network.responder import Responder
from bridge.service.osc_cues import OscCues
from outputs import Severity

PATIENCE = {64: Patience(0.0005), 256: Patience(0.001)}
"""By the least number of universes, how long a burst is gathered before it is worked on."""
SCAN_PATIENCE = Patience(0.008, quiet_s=0.0015, shortest_nap_s=0.0005)
"""Where every frame has to wait for a scan anyway, fewer wake-ups are worth a short wait."""
PLAIN_PATIENCE = Patience(0.004)
"""Without the kernel a batch costs far more, and this saves a tenth of the CPU on x86."""
MOST_SYNC_GROUPS, SYNC_GROUP_LINGER_S = 64, 10.0

log = structlog.get_logger()


class Inputs:
    def __init__(self, core: Core, after_reading: Callable[[], None]):
        self.listeners: dict[str, Listener] = {}
        self.memberships = Memberships()
        self.responder = Responder(core.timers, self._describe_node)
        self.cpu_s = 0.0
        """The processor time that receiving has taken so far."""
        self._core, self._receiver = core, core.receiver
        self._after_reading = after_reading
        self._is_ours = core.sender.sends_from
        self._ddp: DdpRouter | None = None
        self._patch: Patch | None = None
        self._interfaces: dict[int, str] = {}
        self._sync_groups: dict[int, float] = {}  # when each sync address was last in use

    def apply(self, patch: Patch) -> None:
        """Raises PortError, and has then changed nothing."""
        listeners = self._open(patch)
        for listener in set(self.listeners.values()) - set(listeners.values()):
            _stop_listening(listener)
        for listener in listeners.values():
            if not isinstance(listener, OscListener):
                buffer = sockets.size_buffer(listener.socket, len(patch.universes))
                if buffer.severity is not Severity.OK:
                    log.warning(buffer.text, protocol=listener.protocol, fix=buffer.fix)
            if isinstance(listener, DmxListener):
                listener.gather_bursts(patience_for(patch))
            if listener not in self.listeners.values():
                self._watch(listener)
                _announce(listener, {old.port for old in self.listeners.values()})
        self.listeners = listeners
        self._patch = patch
        self.follow_interfaces()

    def follow_interfaces(self) -> None:
        section = self._patch and self._patch.inputs.sacn
        interfaces = {}
        if section and section.multicast and section.bind == "0.0.0.0":
            try:
                interfaces = interface_indices(section.interfaces)
            except OSError:  # the interfaces changed while we looked
                return
        if interfaces != self._interfaces:
            names = ", ".join(interfaces.values()) or "none"
            log.info("joining multicast groups", interfaces=names)
        self._interfaces = interfaces
        self.memberships.retry()
        self._want_groups()

    def tick(self, now: float) -> None:
        """Join the groups of sync addresses. Some senders name theirs in only some packets."""
        before = self._sync_groups
        groups = {address: at for address, at in before.items() if now < at + SYNC_GROUP_LINGER_S}
        for address in self._receiver.gate.syncs.addresses:
            if address in groups or len(groups) < MOST_SYNC_GROUPS:
                groups[address] = now
        self._sync_groups = groups
        if groups.keys() != before.keys():
            self._want_groups()

    def drain(self) -> float:
        """Read what waits. Returns the time up to which all that arrived has been read."""
        began = time.thread_time()
        times = [x.drain() for x in self.listeners.values() if not isinstance(x, OscListener)]
        self.cpu_s += time.thread_time() - began
        return min(times, default=time.monotonic())

    @property
    def deadline(self) -> float:
        """When a DDP sender's silence will have been long enough to end its frame."""
        return self._ddp.deadline if self._ddp else math.inf

    def expire(self, read_until: float) -> None:
        if self._ddp:
            self._ddp.expire(read_until)

    def close(self) -> None:
        for listener in self.listeners.values():
            _stop_listening(listener)
        self.listeners = {}
        self._ddp = None
        self.memberships.want((), {})  # which also ends any joining that is under way
        self.memberships.close()

    def _open(self, patch: Patch) -> dict[str, Listener]:
        wanted = wanted_ports(patch)
        listeners: dict[str, Listener] = {}
        try:
            for protocol, bind, port, decoder in wanted:
                listener = self.listeners.get(protocol)
                if listener is None or (listener.bind, listener.port) != (bind, port):
                    listener = self._listen(protocol, bind, port, decoder)
                listeners[protocol] = listener
        except sockets.PortError:
            for listener in set(listeners.values()) - set(self.listeners.values()):
                listener.close()
            raise
        self._ddp = None
        for protocol, _, _, decoder in wanted:
            router = listeners[protocol].router
            if isinstance(router, Router) and decoder:
                router.configure(decoder, patch.inputs.allow)
            elif isinstance(router, DdpRouter) and patch.inputs.ddp:
                router.configure(patch, patch.inputs.ddp)
                self._ddp = router
            else:
                router.allow(patch.inputs.allow)
        return listeners

    def _listen(self, protocol: str, bind: str, port: int, decoder: Decoder | None) -> Listener:
        if protocol == osc.NAME:
            return OscListener(bind, port, OscCues(self._core).obey)
        if decoder is None:
            return DdpListener(bind, port, DdpRouter(self._receiver, self._is_ours))
        router = Router(self._receiver, self._on_request, self._is_ours)
        return DmxListener(protocol, bind, port, decoder.layout, router)

    def _want_groups(self) -> None:
        universes = self._patch.universes if self._patch else ()
        self.memberships.want({*universes, *self._sync_groups}, self._interfaces)
        self._join_some()

    def _join_some(self) -> None:
        if self.memberships.step():
            asyncio.get_running_loop().call_soon(self._join_some)

    def _on_readable(self, listener: Listener) -> None:
        began = time.thread_time()
        listener.drain(may_wait=True)
        self.cpu_s += time.thread_time() - began
        self._after_reading()
        if listener.rests_until > -math.inf:
            loop = asyncio.get_running_loop()
            loop.remove_reader(listener.socket)
            loop.call_later(listener.rests_until - time.monotonic(), self._wake, listener)

    def _watch(self, listener: Listener) -> None:
        asyncio.get_running_loop().add_reader(listener.socket, self._on_readable, listener)

    def _wake(self, listener: Listener) -> None:
        if listener in self.listeners.values():
            self._watch(listener)

    def _on_request(self, request: Request, now: float) -> None:
        match request:
            case Time(sender, label, rate):
                self._core.player.hear_timecode(sender, label, rate, now)
            case Locate(peer, is_on):
                self._core.locate(now, is_on=is_on)
                self._on_request(Poll(peer, artnet.PORT_ADDRESSES), now)  # the standard's answer
            case Poll():
                self.responder.poll(request, self.listeners[artnet.NAME], now)

    def _describe_node(self) -> tuple[str, list[artnet.NodePort]]:
        if not (self._patch and (section := self._patch.inputs.artnet)):
            return "", []
        is_locating = bool(self._core.located)
        ports = [
            artnet.NodePort(
                artnet.to_port_address(number, section.first_universe),
                active=any(source.playing for source in universe.sources),
                merging=len(universe.contenders) > 1,
                ltp=universe.rules.ltp,
                is_locating=is_locating,
            )
            for number, universe in sorted(self._receiver.universes.items())
        ]
        return self._patch.name, [p for p in ports if p.port_address in artnet.PORT_ADDRESSES]


def patience_for(patch: Patch) -> Patience | None:
    """None for a small patch, whose packets are worked on as they come."""
    fitting = [each for least, each in PATIENCE.items() if len(patch.universes) >= least]
    if fitting and all(output.pins for output in patch.outputs):
        return SCAN_PATIENCE
    if fitting and not kernel.is_on:
        return PLAIN_PATIENCE
    return max(fitting, default=None)


def wanted_ports(patch: Patch) -> list[tuple[str, str, int, Decoder | None]]:
    """The protocol, address, port and decoder of each input that is on. DDP and OSC have none."""
    wanted: list[tuple[str, str, int, Decoder | None]] = []
    decoder: Decoder
    if sacn_in := patch.inputs.sacn:
        decoder = sacn.SacnDecoder(keep_slots=sacn_in.short_packets == "keep")
        wanted.append((sacn.NAME, sacn_in.bind, sacn_in.port, decoder))
    if art_in := patch.inputs.artnet:
        keeps = art_in.short_packets == "keep"
        decoder = artnet.ArtnetDecoder(
            art_in.first_universe, art_in.priority, art_in.timeout, keeps
        )
        wanted.append((artnet.NAME, art_in.bind, art_in.port, decoder))
    if ddp_in := patch.inputs.ddp:
        wanted.append((ddp.NAME, ddp_in.bind, ddp_in.port, None))
    if osc_in := patch.inputs.osc:
        wanted.append((osc.NAME, osc_in.bind, osc_in.port, None))
    return wanted


@contextmanager
def holding_the_ports(patch: Patch) -> Iterator[None]:
    """Keep any bridge from starting on the patch's ports. Raises PortError if one has them."""
    with ExitStack() as claims:
        for protocol, bind, port, _ in wanted_ports(patch):
            claims.enter_context(sockets.claim(protocol, bind, port))
        yield


def _stop_listening(listener: Listener) -> None:
    asyncio.get_running_loop().remove_reader(listener.socket)
    listener.close()


def _announce(listener: Listener, our_old_ports: set[int]) -> None:
    log.info("listening", protocol=listener.protocol, address=listener.bind, port=listener.port)
    if listener.shared and listener.port not in our_old_ports:
        log.warning(
            "another program here shares the port, and only one of us gets each unicast packet",
            port=listener.port,
            fix="if nothing arrives, send multicast or broadcast, or start pixelbridge last",
        )
