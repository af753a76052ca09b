"""The state of a running bridge as plain data, for the page, the API and the metrics."""

from typing import Any

from bridge import __version__
from bridge.engine.outputs import Unit
from bridge.monitor.monitor import Monitor
from bridge.network.listener import Listener
from bridge.network.sockets import kernel_drops
from bridge.sources.router import NOT_ALLOWED
from bridge.sources.source import Source
from bridge.sources.universe import Universe


def status(monitor: Monitor, now: float) -> dict[str, Any]:
    engine = monitor.engine
    engine.receiver.settle()
    strays = engine.receiver.unpatched
    return {
        "name": engine.prepared.patch.name,
        "version": __version__,
        "uptime_s": round(now - engine.started_at, 1),
        "reloads": engine.reloads,
        "reload_error": engine.reload_error,
        "warnings": engine.prepared.warnings,
        "inputs": [_input(monitor, listener) for listener in engine.inputs.listeners.values()],
        "multicast_groups": len(engine.inputs.memberships),
        "polls": engine.inputs.responder.polls,
        "poll_replies": engine.inputs.responder.replies,
        "outputs": [output_status(monitor, unit, now) for unit in engine.outputs.units.values()],
        "universes": [
            _universe(monitor, engine.receiver.universes[number], now)
            for number in engine.prepared.patch.universes
        ],
        "unpatched_packets": strays.packets,
        "unpatched": [
            {
                "universe": stray.header.universe,
                "sent_as": stray.header.wire_universe,
                "protocol": stray.header.protocol,
                "source": stray.header.name,
                "address": stray.header.address,
                "packets": stray.packets,
                "hint": strays.hint(stray.header),
            }
            for stray in strays.table.values()
        ],
    }


def output_status(monitor: Monitor, unit: Unit, now: float) -> dict[str, Any]:
    output, line = unit.output, unit.line
    frame, problem = line.pacer.shown, line.health.problem(now)
    amps = output.plan.amps(output.renderer.load(frame) if frame else 0)
    return {
        "name": output.plan.name,
        "driver": output.plan.driver_name,
        "pixels": output.plan.pixels,
        "healthy": problem is None,
        "problem": problem,
        "failures": line.health.failures,
        "signal": _signal([universe.merge is not None for universe in output.universes], unit),
        "override": output.override and output.override.pattern.value,
        "frames": line.frames,
        "fps": monitor.rate(line),
        "top_fps": round(output.plan.top_fps, 1),
        "amps": amps and round(amps, 3),
        "max_amps": output.plan.options.max_amps,
        "limiter": round(output.renderer.quantiser.scale, 3),
    }


def _signal(live: list[bool], unit: Unit) -> str:
    if any(live):
        return "live" if all(live) else "partial"
    return "lost" if any(universe.heard for universe in unit.output.universes) else "waiting"


def _input(monitor: Monitor, listener: Listener) -> dict[str, Any]:
    malformed = dict(listener.router.rejected)
    denied = malformed.pop(NOT_ALLOWED, 0)
    return {
        "protocol": listener.protocol,
        "bind": listener.bind,
        "port": listener.port,
        "packets": listener.router.packets,
        "rate": monitor.rate(listener),
        "malformed": malformed,
        "denied": denied,
        "shed": listener.router.flood.shed,
        "kernel_drops": kernel_drops(listener.socket),
    }


def _universe(monitor: Monitor, universe: Universe, now: float) -> dict[str, Any]:
    return {
        "universe": universe.number,
        "state": "live" if universe.merge else "lost" if universe.heard else "waiting",
        "packets": universe.packets,
        "late": universe.late,
        "ignored": universe.ignored,
        "refused": universe.refused,
        "sources": [
            {
                "name": source.header.name,
                "address": source.header.address,
                "protocol": source.header.protocol,
                "priority": source.header.priority,
                "per_address_priority": source.priorities is not None,
                "active": source.contends,
                "rate": monitor.rate(source),
                "sync": _sync(universe, source, now),
            }
            for source in universe.sources.values()
        ],
    }


def _sync(universe: Universe, source: Source, now: float) -> str:
    if not universe.waits_for_sync(source, now):
        return "free"
    return "synced" if now < source.sync_deadline else "frozen"
