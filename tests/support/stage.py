"""The bridge's pure core on a fake clock: packets in, wire frames out."""

from collections import Counter

import yaml

from bridge.engine.engine import TICK_S
from bridge.engine.outputs import Unit
from bridge.engine.ports import LoopPort
from bridge.patch.loader import parse_patch
from bridge.protocol.artnet import ArtnetDecoder
from bridge.protocol.batch import Batch
from bridge.protocol.sacn import SacnDecoder
from bridge.render.renderer import Renderer
from bridge.schedule.output import Output
from bridge.schedule.timers import Timers
from bridge.sources.receiver import Receiver
from bridge.sources.router import Router
from bridge.sources.source import Rules
from tests.support import packets


def output(*runs, **keys):
    runs = runs or [{"universe": 1, "pixels": 1}]
    return {"driver": "virtual", "chip": "ty5022aw12-2", **keys, "patch": list(runs)}


def patch_of(outputs=None, **top):
    text = yaml.safe_dump({**top, "outputs": outputs or {"out": output()}}, sort_keys=False)
    return parse_patch(text.encode(), "patch.yaml")


class Stage:
    def __init__(self, *runs, outputs=None, rules=None, **keys):
        self.now, self._next_tick = 100.0, 100 + TICK_S
        self.patch = patch_of(outputs or {"out": output(*runs, **keys)})
        self.timers, self.receiver = Timers(), Receiver()
        self.receiver.patch(self.patch.universes, rules or Rules(), self.now)
        self.sacn, self.artnet = (Router(self.receiver, lambda *_: None) for _ in range(2))
        self.sacn.configure(SacnDecoder(), ())
        self.artnet.configure(ArtnetDecoder(), ())
        self._sequences = Counter()
        self.units, self.written = {}, {}
        for plan in self.patch.outputs:
            log = self.written[plan.name] = []
            plan.driver.write = lambda frame, log=log: log.append((self.now, frame))
            line = LoopPort(plan.driver, self.timers)
            line.cap(plan.options.max_fps)
            universes = [self.receiver.universes[number] for number in plan.universes]
            unit = Unit(Output(plan, Renderer(plan), universes, self.timers, line.offer), line)
            unit.output.connect(self.now, strip_is_lit=False)
            self.units[plan.name] = unit
        self.wait(0.05)
        for log in self.written.values():
            log.clear()

    def feed(self, data, address="192.0.2.1"):
        router = self.artnet if data.startswith(b"Art") else self.sacn
        router.route(Batch.of([(data, (address, 40000))]), self.now)

    def send(self, levels, universe=1, *, cid=1, address="192.0.2.1", **fields):
        """sACN, with the sequence number stepped as a console would."""
        self._sequences[cid, universe] += 1
        sequence = self._sequences[cid, universe]
        self.feed(packets.sacn(universe, levels, sequence, cid=cid, **fields), address)

    def wait(self, seconds):
        until = self.now + seconds
        while (due := min(self.timers.next_deadline(), self._next_tick)) <= until:
            self.now = max(self.now, due)
            self.timers.run(self.now)
            if self.now >= self._next_tick:
                self._next_tick += TICK_S
                self.receiver.tick(self.now)
                for unit in self.units.values():
                    unit.output.tick(self.now)
                    unit.line.expire(self.now)
        self.now = until

    def play(self, seconds, *senders, every=0.025):
        """Call each sender at a console's rate."""
        for _ in range(round(seconds / every)):
            for sender in senders:
                sender()
            self.wait(every)

    def shown(self, name="out"):
        """The strip's bytes, once anything on its way has arrived."""
        self.wait(0.04)
        return list(self.units[name].line.pacer.shown)

    def looks(self, name="out"):
        """Every picture so far, without the repeats."""
        frames = [list(frame) for _, frame in self.written[name]]
        return [frame for at, frame in enumerate(frames) if frames[at - 1 : at] != [frame]]
