"""Takes each frame's looks to the wires. One patch gives way to the next without a blink."""

from collections.abc import Callable, Collection, Mapping

import structlog

from bridge.patch.plan import OutputPlan, Patch
from bridge.send.colour.renderer import Renderer
from bridge.send.express import Express
from bridge.send.line import Line
from bridge.send.ports.loop_port import LoopPort
from bridge.send.ports.port import Port, SleepingPort
from bridge.send.ports.scan_port import Scan, ScanPort
from bridge.send.ports.thread_port import ThreadPort
from bridge.send.relays import Relays
from bridge.send.succession import Succession, pair_off, same_picture
from bridge.send.timing.pacer import Draft
from bridge.send.timing.relay import Coil, Relay
from bridge.send.timing.timers import Timers
from bridge.send.timing.together import Member, Together
from bridge.show.look import Looks
from bridge.show.show import Changeover
from bridge.show.view import Start
from outputs.shared import Peripheral, SharedDriver

log = structlog.get_logger()


class Sender:
    def __init__(self, timers: Timers, open_coil: Callable[[int], Coil]) -> None:
        self.relays = Relays(open_coil, timers, self._follow_the_relays)
        self.lines: dict[str, Line] = {}
        self.retired: list[Port] = []
        """Ports that have been given up, and may still be sending their last frame."""
        self._groups: dict[tuple[Port, ...], Together] = {}
        self._scans: dict[Peripheral, Scan] = {}
        self._frame_enders: list[LoopPort] = []
        self._express = Express({})
        self._timers = timers
        self._patch: Patch

    @property
    def ports(self) -> dict[str, Port]:
        return {name: line.port for name, line in self.lines.items()}

    def send(self, looks: Looks, now: float) -> float:
        """Send what can go now, and say when to call again."""
        for name, look in looks.items():
            if not self._express.take(name, look, now):
                self.lines[name].send(look, now)
        self._express.send(now)
        deadline = self._timers.run(now)
        for port in self._frame_enders:
            port.end_frame(now)
        return deadline

    def put_on(
        self, patch: Patch, renderers: Mapping[str, Renderer], anew: Collection[str], now: float
    ) -> Changeover:
        """The outputs in `anew` start from dark, even if they have not changed."""
        before, self._patch, self.lines = self.lines, patch, {}
        kept = pair_off(patch, before)
        self.relays.apply(patch, kept, now)
        leaving = [before[name] for name in before.keys() - kept.values()]
        succession = Succession([*self.retired, *(line.port for line in leaving)], patch.outputs)
        for line in leaving:
            self._retire(line, succession.heirs[line.port], now)
        starts = {}
        for plan in patch.outputs:
            name, old = plan.name, before.get(kept.get(plan.name, ""))
            after = succession.forebears[name]
            port = old.port if old else self._open(plan, after, now)
            port.name = name
            port.health.frame_s = plan.driver.wire().frame_s  # other outputs may have changed it
            port.cap(plan.options.max_fps)
            if old and old.plan.name == name and name not in anew and same_picture(old.plan, plan):
                old.plan, self.lines[name], starts[name] = plan, old, Start.UNCHANGED
                continue
            self.lines[name] = Line(plan, renderers[name], port, self._timers)
            is_lit = old or (after and self.relays.passes_data(plan))
            keeps_look = (is_lit or plan.options.on_exit == "hold") and name not in anew
            starts[name] = Start.LIT if keeps_look else Start.DARK
        self._timers.discard({*before.values()} - {*self.lines.values()})
        for line in self._switch_ports(now):
            if starts[line.plan.name] is Start.LIT:
                starts[line.plan.name] = Start.DARK
        self._connect()
        return Changeover(starts, _renamed_devices(kept, before))

    def failed_outputs(self, now: float) -> list[str]:
        return [name for name, line in self.lines.items() if line.port.health.problem(now)]

    def shows_light(self) -> bool:
        return any(x.port.pacer.shown not in (None, x.black) for x in self.lines.values())

    def sends_from(self, peer: tuple[str, int]) -> bool:
        """Whether this address and port are those of one of our own outputs."""
        ports = self.retired + [line.port for line in self.lines.values()]
        return peer in [port.driver.own_address for port in ports]

    def tick(self, now: float) -> None:
        self.retired = [port for port in self.retired if port.running]
        self.relays.tick(now)
        for name, line in self.lines.items():
            line.port.tick(now)
            if line.relay:
                _pass_on_faults(line.relay, line.port, now)
            problem, recovered = line.port.health.news(now)
            if problem:
                log.error("output failed, retrying", output=name, problem=problem)
            elif recovered:
                log.info("output is back", output=name)

    def stop(self, hidden: Collection[str], now: float) -> None:
        """A blackout or a test pattern, as on the `hidden` outputs, is never held past the exit.

        Open the relays once the ports have ended.
        """
        self.relays.hold()
        self._timers.discard([*self._groups.values(), *self.lines.values()])
        for name, line in self.lines.items():
            holds = line.plan.options.on_exit == "hold" and name not in hidden
            self.relays.see_off(line.port, [line.plan])
            line.port.is_final = True
            line.port.stop(None if holds else line.black, now)
            self.retired.append(line.port)

    def _follow_the_relays(self, now: float) -> None:
        switched = self._switch_ports(now)
        self._connect()
        for line in switched:
            line.send_again(now)

    def _switch_ports(self, now: float) -> list[Line]:
        """Close the devices whose strips lose power, and open those whose strips have it."""
        switched = []
        for line in self.lines.values():
            is_awake = not isinstance(line.port, SleepingPort)
            if is_awake != self.relays.passes_data(line.plan):
                switched.append(line)
        succession = Succession(self.retired, [line.plan for line in switched])
        for line in switched:
            old, plan = line.port, line.plan
            self.relays.see_off(old, [plan])
            old.stop(None, now)
            if old.running:
                self.retired.append(old)
            line.port = self._open(plan, succession.forebears[plan.name], now)
            line.port.count_on_from(old, now)
            line.port.cap(plan.options.max_fps)
        return switched

    def _open(self, plan: OutputPlan, after: list[Port], now: float) -> Port:
        """`after` are the ports that had its device."""
        if not self.relays.passes_data(plan):
            return SleepingPort(plan.driver)
        if isinstance(plan.driver, SharedDriver):
            peripheral = plan.driver.peripheral
            scan = self._scans.setdefault(peripheral, Scan(peripheral, self._timers))
            return ScanPort(plan.driver, scan, after)
        if plan.driver.blocks:
            return ThreadPort(plan.driver, plan.name, after)
        return LoopPort(plan.driver, self._timers, after, now)

    def _connect(self) -> None:
        """Give each line its relay and its group."""
        for line in self.lines.values():
            line.relay, line.group = self.relays.of(line.plan), None
        before, self._groups = self._groups, {}
        waiting = {port: x for group in before.values() for port, x in group.drafts.items()}
        for plans in self._patch.together.values():
            lines = [self.lines[plan.name] for plan in plans]
            ports = tuple(line.port for line in lines)
            drafts: dict[Member, Draft[bytes] | None]
            drafts = {port: waiting.get(port, port.pacer.newest) for port in ports}
            group = before.pop(ports) if ports in before else Together(drafts, self._timers)
            self._groups[ports] = group
            for line in lines:
                line.group = group
        self._timers.discard(before.values())
        self._express = Express(self.lines)
        loop_ports = (port for port in self.ports.values() if isinstance(port, LoopPort))
        self._frame_enders = [port for port in loop_ports if port.wants_frame_ends]

    def _retire(self, line: Line, heirs: list[OutputPlan], now: float) -> None:
        """Darken the pixels that no output of the new patch will reach."""
        port, driver, draft = line.port, line.port.driver, line.port.pacer.newest
        self.relays.see_off(port, [line.plan, *heirs])
        if isinstance(driver, SharedDriver):
            sizes = {pin.gpio: pin.size for plan in heirs for pin in plan.pins}
            wires = [(pin.part, sizes.get(pin.gpio, 0)) for pin in driver.pins]
        else:
            reach = max((plan.driver.strip.size for plan in heirs), default=0)
            wires = [(slice(0, driver.strip.size), reach)]
        port.is_final = not heirs
        if draft is None and any(reach for _, reach in wires):
            port.stop(None, now)  # the strip still shows what an earlier port sent
        else:
            look = draft.frame(now) if draft else line.black
            parts = (look[part][:reach].ljust(len(look[part]), b"\0") for part, reach in wires)
            port.stop(b"".join(parts), now)
        self.retired.append(port)


def _renamed_devices(kept: Mapping[str, str], before: Mapping[str, Line]) -> dict[str, str]:
    """The old name of each renamed output. Only an output that claims a device can be followed."""
    return {
        name: old
        for name, old in kept.items()
        if name not in before and any(before[old].plan.driver.settings.claims())
    }


def _pass_on_faults(relay: Relay, port: Port, now: float) -> None:
    if isinstance(port, SleepingPort):
        port.health.fault = relay.problem or port.last_problem
    elif port.health.problem(now) and (draft := port.pacer.newest):
        draft.frame(now)  # a failed port paints nothing, and the relay would never see it go dark
