"""The state of a running bridge as plain data, for the page, the API and the metrics."""

import time
from typing import Any

from bridge import __version__
from bridge.patch.calendar.week import outcome, stamp
from bridge.receive.merge.signal import Signal
from bridge.receive.sources.source import Source
from bridge.receive.sources.universe import Universe
from bridge.receive.tally import NOT_ALLOWED
from bridge.send.timing.relay import Power
from bridge.service.monitor.habits import Habits
from bridge.service.monitor.monitor import Monitor
from bridge.service.network.listener import Listener
from bridge.service.network.sockets import kernel_drops
from bridge.show.layers.stack import State
from bridge.show.playback.deck import Why
from bridge.text import spans


def status(monitor: Monitor, now: float) -> dict[str, Any]:
    engine = monitor.engine
    habits = Habits(engine.receiver)
    return general_status(monitor, now) | {
        "outputs": [output_status(monitor, name, now) for name in engine.sender.lines],
        "universes": [
            universe_status(monitor, engine.receiver.universes[number], habits, now)
            for number in engine.prepared.patch.universes
        ],
    }


def general_status(monitor: Monitor, now: float) -> dict[str, Any]:
    engine = monitor.engine
    unpatched = engine.receiver.unpatched
    return {
        "name": engine.prepared.patch.name,
        "version": __version__,
        "uptime_s": round(now - engine.started_at, 1),
        "reloads": engine.reloads,
        "reload_error": engine.reload_error,
        "warnings": [*engine.warnings, *engine.inputs.memberships.warnings()],
        "pace": monitor.pace.status(),
        "board": monitor.supply.status(),
        "faults": engine.faults.rows(),
        "inputs": [_input(monitor, listener) for listener in engine.inputs.listeners.values()],
        "multicast_groups": len(engine.inputs.memberships),
        "polls": engine.inputs.responder.polls,
        "poll_replies": engine.inputs.responder.replies,
        "playback": _playback(monitor),
        "lost_sources": [
            {
                "name": each.header.name,
                "address": each.header.address,
                "protocol": each.header.protocol,
                "universes": spans(each.universes),
                "ago_s": round(now - each.at, 1),
                "ended": each.has_ended,
            }
            for each in engine.receiver.roster.departures
        ],
        "unpatched_packets": unpatched.packets,
        "unpatched": [
            {
                "universe": row.header.universe,
                "sent_as": row.header.wire_universe,
                "protocol": row.header.protocol,
                "source": row.header.name,
                "address": row.header.address,
                "packets": row.packets,
                "hint": unpatched.hint(row.header),
            }
            for row in unpatched.table.values()
        ],
    }


def _playback(monitor: Monitor) -> dict[str, Any]:
    player = monitor.engine.player
    deck = player.current
    header = deck.header if deck else None
    return {
        "clip": deck and deck.clip.name,
        "member": deck.file.name if deck and deck.file is not deck.clip else None,
        "dark": player.is_dark,
        "why": Why.SCHEDULE if player.is_dark else deck and deck.why,
        "until": "next_row" if deck and deck.ends_at_next_row else None,
        "position_s": round(deck.number * header.step_s, 2) if deck and header else None,
        "length_s": header and round(header.seconds, 2),
        "dropped_frames": deck.dropped if deck else 0,
        "console_is_black": player.playout.consoles_are_black,
        "schedule": _schedule(monitor),
        "problems": [*player.all_problems, *monitor.engine.buttons.problems.values()],
    }


def _schedule(monitor: Monitor) -> dict[str, Any] | None:
    agenda, idle = monitor.engine.player.agenda, monitor.engine.prepared.patch.playback.idle
    if not (timetable := agenda.timetable):
        return None
    coming = agenda.next
    return {
        "now": stamp(timetable, time.time()) | outcome(agenda.row, idle),
        "next": coming and stamp(timetable, coming.at) | outcome(coming.row, idle),
        "clock_is_known": monitor.clock.is_known,
    }


def output_status(monitor: Monitor, name: str, now: float) -> dict[str, Any]:
    engine = monitor.engine
    output = engine.sender.lines[name]
    port = output.port
    frame, problem = port.pacer.shown, port.health.problem(now)
    stack = engine.show.views[name].stack
    amps = output.plan.amps(output.renderer.load(frame) if frame else 0)
    relay = output.relay
    if amps and relay and relay.state is Power.OFF:
        amps = 0
    return {
        "name": output.plan.name,
        "driver": output.plan.driver_name,
        "pixels": engine.prepared.patch.by_name[name].pixels,
        "healthy": problem is None,
        "problem": problem,
        "failures": port.health.failures,
        "signal": stack.state,
        "override": stack.hidden_by,
        "blackout": stack.is_blacked_out,
        "dimmer_held": stack.held_dimmer(),
        "power": relay and relay.state,
        "dark": stack.is_dark,
        "frames": port.earlier_frames + port.frames,
        "partial_frames": port.pacer.partial_frames,
        "together": output.plan.options.together,
        "fps": monitor.rate(port),
        "top_fps": round(engine.prepared.patch.top_fps(engine.prepared.patch.by_name[name]), 1),
        "amps": amps and round(amps, 3),
        "max_amps": output.plan.options.max_amps,
        "limiter": round(output.renderer.quantiser.scale, 3),
    }


def _state(signal: Signal) -> State:
    """By its pixels. A universe in which no console has had any goes by its controls."""
    presences = [signal.pixels] if signal.pixels.was_heard else signal.controls.values()
    states = set(map(State.of, presences))
    return next((each for each in (State.LIVE, State.LOST) if each in states), State.WAITING)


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


def universe_status(
    monitor: Monitor, universe: Universe, habits: Habits, now: float
) -> dict[str, Any]:
    engine = monitor.engine
    clip = engine.player.playout.clip_on(universe.number)
    return {
        "universe": universe.number,
        "state": State.LIVE if clip else _state(engine.receiver.merger.signals[universe.number]),
        "packets": universe.packets,
        "late": universe.late,
        "ignored": universe.ignored,
        "refused": universe.refused,
        "clip": clip,
        "sources": [
            {
                "name": source.header.name,
                "address": source.header.address,
                "protocol": source.header.protocol,
                "priority": source.header.priority,
                "per_address_priority": source.priorities is not None,
                "active": source.contends,
                "rate": monitor.source_rates.of(source),
                "sync": _sync(monitor, source, now),
                "habits": habits.of(source),
            }
            for source in universe.sources
            if not source.twin_of
        ],
    }


def _sync(monitor: Monitor, source: Source, now: float) -> str:
    if not source.waits_for_sync:
        return "free"
    group = monitor.engine.receiver.gate.syncs.of(source.header)
    return "synced" if group and group.is_running(now) else "frozen"
