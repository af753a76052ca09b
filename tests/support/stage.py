"""The bridge's pure core on a fake clock: packets in, wire frames out."""

from collections import Counter
from functools import partial
from ipaddress import IPv4Address
from unittest import mock

import numpy as np

from bridge.patch.loader import parse_patch
from bridge.patch.looks import LookSection
from bridge.patch.zones import WHOLE_RIG
from bridge.receive.ddp.router import DdpRouter
from bridge.receive.protocol import osc
from bridge.receive.protocol.artnet import ArtnetDecoder
from bridge.receive.protocol.batch import LENGTH_AT, ORIGIN, Batch
from bridge.receive.protocol.packets import Locate, Time
from bridge.receive.protocol.sacn import SacnDecoder
from bridge.receive.router import Router
from bridge.service.core import TICK_S, Core
from bridge.service.inputs import wanted_ports
from bridge.service.osc_cues import OscCues
from bridge.service.prepare import PreparedPatch
from bridge.service.reel import footage_of
from bridge.show.layers.patterns import Pattern
from tests.support import packets
from tests.support.running import as_yaml

PORT = 40000


def output(*runs, **keys):
    runs = runs or [{"universe": 1, "pixels": 1}]
    return {"driver": "virtual", "chip": "ty5022aw12-2", **keys, "patch": list(runs)}


def patch_of(outputs=None, **top):
    text = as_yaml({**top, "outputs": outputs or {"out": output()}})
    return parse_patch(text.encode(), "patch.yaml")


def batch_of(layout, datagrams):
    """Data, sender and time of arrival, cut up as the kernel does for a `Reader`."""
    batch, size = Batch(layout, len(datagrams)), layout.slots_at + 512
    for index, (data, (address, port), at) in enumerate(datagrams):
        origin = ORIGIN.pack(port, IPv4Address(address).packed)[:LENGTH_AT]
        key = origin + min(len(data), size).to_bytes(8, "little") + data[: layout.slots_at]
        batch.key_bytes[index, : len(key)] = np.frombuffer(key, np.uint8)
        batch.key_bytes[index, ORIGIN.size + layout.sequence_at] = 0
        batch.rewrite(index, data, layout)
        batch.count, batch.times[index] = index + 1, at
    return batch


class InstantReel:
    """Reads its file on demand, so that a fake clock need not wait for a thread."""

    def __init__(self, clip, start_s=None):
        self.has_ended = False
        self._footage = footage_of(clip, lambda seconds: False, start_s)
        self._frames = self._footage.frames()

    @property
    def problems(self):
        return self._footage.problems

    def take(self):
        frame = next(self._frames, None)
        self.has_ended = frame is None
        return frame

    def close(self):
        self._frames.close()


class FakeCoil:
    def __init__(self, stage, gpio):
        self._stage, self._log = stage, stage.clicks.setdefault(gpio, [])

    def drive(self, *, is_closed, active_low):
        if self._stage.coil_problem:
            return self._stage.coil_problem
        if is_closed != (self._log[-1][1] if self._log else False):
            self._log.append((self._stage.now, is_closed))
        return None

    def release(self):
        self.drive(is_closed=False, active_low=False)


class Stage:
    def __init__(self, *runs, outputs=None, inputs=None, top=None, time_of_day=0, **keys):
        """`time_of_day` is in seconds since the epoch."""
        self.now, self._next_tick = 100.0, 100 + TICK_S
        self.set_clock(time_of_day)
        self.clicks, self.coil_problem = {}, None
        """By pin, each time that its relay switched, and whether it closed."""
        self.core = Core(self.now, InstantReel, partial(FakeCoil, self), self.time_of_day)
        self.receiver, self.sender = self.core.receiver, self.core.sender
        self.sacn, self.artnet = (Router(self.receiver, self._on_request) for _ in range(2))
        self.ddp = DdpRouter(self.receiver, lambda peer: False)
        self._sequences = Counter()
        self.written, self._on_the_wire = {}, {}
        self.reload(outputs or {"out": output(*runs, **keys)}, inputs, **top or {})
        self.wait(0.05)
        for log in self.written.values():
            log.clear()

    def reload(self, outputs, inputs=None, **top):
        self.patch = patch = patch_of(outputs, inputs=inputs or {}, **top)
        decoders = [decoder for *_, decoder in wanted_ports(patch)]
        self.sacn.configure(decoders[0], patch.inputs.allow)
        self.artnet.configure(decoders[1], patch.inputs.allow)
        if patch.inputs.ddp:
            self.ddp.configure(patch, patch.inputs.ddp)
        for plan in patch.outputs:
            self.written.setdefault(plan.name, [])
            plan.driver.write = partial(self._write, plan.name)
        with mock.patch("bridge.service.prepare.inspect_gpio", return_value=()):
            self.core.apply(PreparedPatch.prepare(patch), self.now)
        self.advance()

    def _on_request(self, request, now):
        if isinstance(request, Time):
            self.core.player.hear_timecode(request.sender, request.label, request.rate, now)
        elif isinstance(request, Locate):
            self.core.locate(now, is_on=request.is_on)

    def feed_osc(self, data):
        """Raises MalformedError."""
        for message in osc.decode(data):
            OscCues(self.core).obey(message, self.now)
        self.advance()

    def _write(self, name, frame):
        self.written[name].append((self.now, frame))
        self._on_the_wire[name] = frame

    def advance(self):
        self.ddp.expire(self.now)
        self._due = min(self.core.advance(self.now, self.now), self.ddp.deadline)

    def feed_ddp(self, *datagrams, address="192.0.2.7"):
        answers = [self.ddp.route(data, (address, PORT), self.now) for data in datagrams]
        self.advance()
        return answers[-1]

    def read_ddp(self, datagrams):
        for data, peer, arrived_at in datagrams:
            self.ddp.route(data, peer, self.now, arrived_at)
        self.advance()

    def feed(self, data, address="192.0.2.1", port=PORT):
        self.read([(data, (address, port), self.now)])

    def read(self, datagrams):
        """One batch for each protocol, of data, sender and time of arrival."""
        for router, decoder in ((self.sacn, SacnDecoder), (self.artnet, ArtnetDecoder)):
            is_artnet = router is self.artnet
            if batch := [each for each in datagrams if each[0].startswith(b"Art") == is_artnet]:
                router.route(batch_of(decoder.layout, batch), self.now)
        self.advance()

    def send(self, levels, universe=1, *, cid=1, address="192.0.2.1", **fields):
        """sACN, with the sequence number stepped as a console would."""
        self._sequences[cid, universe] += 1
        sequence = self._sequences[cid, universe]
        self.feed(packets.sacn(universe, levels, sequence, cid=cid, **fields), address)

    def start_clip(self, name, zone=None):
        """As `pixelbridge play NAME` does, or with None, `pixelbridge stop`."""
        self.core.player.play(name, self.now, zone=zone)
        self.advance()

    def pick(self, zone=None, **look):
        self.core.player.pick(LookSection(**look), zone or WHOLE_RIG, self.now)
        self.advance()

    def set_brightness(self, level, zone=None):
        self.core.player.set_brightness(level, zone or WHOLE_RIG, self.now)
        self.advance()

    def time_of_day(self):
        return self.now + self._clock_offset

    def set_clock(self, time_of_day):
        self._clock_offset = time_of_day - self.now

    def press(self, gpio):
        self.core.press(gpio, self.now)
        self.advance()

    def is_closed(self, gpio):
        return bool(self.clicks.get(gpio)) and self.clicks[gpio][-1][1]

    def override(self, pattern, name=None):
        """As `POST /api/override` does. With no name it is for every output."""
        names = [name] if name else list(self.sender.lines)
        self.core.override(names, pattern and Pattern(pattern), self.now)
        self.advance()

    def on_the_wire(self, name="out"):
        """The strip's bytes now, with no time passing."""
        return list(self.sender.ports[name].pacer.shown or self._on_the_wire[name])

    def wait(self, seconds, *, late_s=0):
        """Each timer comes `late_s` after its time."""
        until = self.now + seconds
        while (due := min(self._due, self._next_tick) + late_s) <= until:
            self.now = max(self.now, due)
            if self.now >= self._next_tick:
                self._next_tick += TICK_S
                self.core.tick(self.now)
            self.advance()
        self.now = until

    def stand_still(self, seconds):
        """As under SIGSTOP: time passes, and nothing runs."""
        self.now = self._next_tick = self.now + seconds

    def play(self, seconds, *senders, every=0.025):
        """Call each sender at a console's rate."""
        for _ in range(round(seconds / every)):
            for sender in senders:
                sender()
            self.wait(every)

    def shown(self, name="out"):
        """The strip's bytes, once anything on its way has arrived."""
        self.wait(0.04)
        return list(self.sender.ports[name].pacer.shown)

    def looks(self, name="out"):
        """Every picture so far, without the repeats."""
        frames = [list(frame) for _, frame in self.written[name]]
        return [frame for at, frame in enumerate(frames) if frames[at - 1 : at] != [frame]]
