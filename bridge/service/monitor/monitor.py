"""Watches a running engine, to measure its rates and to log what happens."""

import structlog

from bridge.receive.status import SourceRates
from bridge.service.engine import Engine
from bridge.service.monitor.board import ClockWatch, SupplyWatch
from bridge.service.monitor.event_log import EventLog
from bridge.service.monitor.pace import Costs, Pace, Rate

SAMPLE_S = 1.0

log = structlog.get_logger()


class Monitor:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.pace, self.supply, self.clock = Pace(), SupplyWatch(), ClockWatch()
        self.source_rates = SourceRates()
        self._costs = Costs(engine)
        self._event_log = EventLog(engine.receiver)
        self._counts: dict[object, int] = {}
        self._rates: dict[object, float] = {}
        self._sampled_at = engine.started_at
        engine.after_tick = self._tick

    def rate(self, key: object) -> float:
        """Packets a second of a listener, or frames a second of a port."""
        return round(self._rates.get(key, 0.0), 1)

    def _tick(self, now: float) -> None:
        self._event_log.tick(self.engine.inputs.listeners.values(), now)
        self._event_log.follow(self.engine.player, now)
        self._event_log.follow_relays(self.engine.sender.relays.by_pin, now)
        if self.engine.prepared.patch.needs_the_time:
            self.clock.look(now)
        if (elapsed := now - self._sampled_at) >= SAMPLE_S:
            counts = self._count()
            self._rates = {k: (n - self._counts.get(k, 0)) / elapsed for k, n in counts.items()}
            self._counts = counts
            self._sampled_at = now
            self.source_rates.sample(self.engine.receiver.roster, elapsed)
            self._judge_pace(elapsed, now)
            self.supply.sample(now)

    def _judge_pace(self, elapsed: float, now: float) -> None:
        engine, patch = self.engine, self.engine.prepared.patch
        rates = []
        for name, output in engine.sender.lines.items():
            if output.port.works(now):
                wanted = min(self.rate((output, "offered")), patch.top_fps(patch.by_name[name]))
                rates.append(Rate(name, self.rate((output, "painted")), wanted))
        shares = {part: cost / elapsed for part, cost in self._costs.since_last_call().items()}
        drops = any(now < x.router.flood.until for x in engine.inputs.listeners.values())
        if not self.pace.take(rates, shares, drops=drops):
            return
        if self.pace.is_behind:
            facts = self.pace.status()
            said = {key: facts[key] for key in ("output", "fps", "wanted_fps", "costs_most", "fix")}
            log.warning("this machine cannot keep up, and skips frames", **said)
        else:
            log.info("this machine keeps up again")

    def _count(self) -> dict[object, int]:
        engine = self.engine
        counts: dict[object, int] = {port: port.frames for port in engine.sender.ports.values()}
        counts |= {each: each.router.packets for each in engine.inputs.listeners.values()}
        skipped = engine.player.dropped_frames
        for index, output in enumerate(engine.sender.lines.values()):
            counts[output, "offered"] = output.offered + engine.receiver.overtaken[index] + skipped
            counts[output, "painted"] = output.painted
        return counts
