"""Watches a running engine, and keeps what takes time to see: rates, and the log."""

from bridge.engine.engine import Engine
from bridge.monitor.event_log import EventLog

SAMPLE_S = 1.0


class Monitor:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._event_log = EventLog(engine.receiver)
        self._counts: dict[object, int] = {}
        self._rates: dict[object, float] = {}
        self._sampled_at = engine.started_at
        engine.after_tick = self._tick

    def rate(self, key: object) -> float:
        """Packets a second of a listener or a source, or frames a second of a port."""
        return round(self._rates.get(key, 0.0), 1)

    def _tick(self, now: float) -> None:
        self._event_log.tick(self.engine.inputs.listeners.values(), now)
        self._event_log.follow(self.engine.player, now)
        if (elapsed := now - self._sampled_at) >= SAMPLE_S:
            counts = self._count()
            self._rates = {k: (n - self._counts.get(k, 0)) / elapsed for k, n in counts.items()}
            self._counts, self._sampled_at = counts, now

    def _count(self) -> dict[object, int]:
        engine = self.engine
        counts: dict[object, int] = {port: port.frames for port in engine.outputs.ports.values()}
        counts |= {each: each.router.packets for each in engine.inputs.listeners.values()}
        packets = (engine.receiver.streams.accepted + engine.receiver.streams.repeats).tolist()
        return counts | {x: packets[row] for row, x in engine.receiver.roster.by_row.items()}
