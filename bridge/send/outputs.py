"""The outputs at work, and how one patch's outputs give way to the next one's without a blink."""

from collections.abc import Callable, Collection, Mapping
from functools import partial

import structlog

from bridge.patch.plan import OutputPlan, Patch
from bridge.receive.receiver import MergedFrame
from bridge.send.colour.renderer import Renderer
from bridge.send.ports.loop_port import LoopPort
from bridge.send.ports.port import Port
from bridge.send.ports.scan_port import Scan, ScanPort
from bridge.send.ports.sleeping_port import SleepingPort
from bridge.send.ports.thread_port import ThreadPort
from bridge.send.relays import Relays
from bridge.send.succession import Succession, pair_off, same_picture
from bridge.send.timing.output import Output
from bridge.send.timing.pacer import Draft
from bridge.send.timing.relay import Coil, Relay
from bridge.send.timing.timers import Timers
from bridge.send.timing.together import Member, Together
from bridge.show.layers.patterns import Override, Pattern
from bridge.show.layers.playout import Playout
from bridge.show.layers.stack import Stack
from outputs.shared import Peripheral, SharedDriver

log = structlog.get_logger()


class Outputs:
    def __init__(self, timers: Timers, open_coil: Callable[[int], Coil]) -> None:
        self.relays = Relays(open_coil, timers, self._follow_the_relays)
        self.by_name: dict[str, Output] = {}
        self.ports: dict[str, Port] = {}
        self.retired: list[Port] = []
        self.wire_numbers: Mapping[str, range] = {}
        self.playout = Playout()
        self.blackouts: frozenset[str] = frozenset()
        """By name. Set it before the first patch, to start dark."""
        self.on_blackouts: Callable[[Collection[str], Collection[str]], None] = lambda *_: None
        """Is given `blackouts` and all outputs, whenever either may have changed."""
        self._in_order: list[Output] = []
        self._groups: dict[tuple[Port, ...], Together] = {}
        self._scans: dict[Peripheral, Scan] = {}
        self._timers = timers
        self._patch: Patch
        self._has_stopped = False

    def apply(
        self,
        patch: Patch,
        renderers: Mapping[str, Renderer],
        frames: Mapping[int, MergedFrame],
        playout: Playout,
        now: float,
        overrides: Mapping[str, Override | None],
    ) -> None:
        """Blackouts carry over, and so do the test patterns that `overrides` do not replace."""
        if self._has_stopped:
            return
        before, old_ports = self.by_name, self.ports
        kept, self._patch = pair_off(patch, before), patch
        self.relays.apply(patch, kept, now)
        leaving = {name: old_ports[name] for name in before.keys() - kept.values()}
        succession = Succession([*self.retired, *leaving.values()], patch.outputs)
        for name, port in leaving.items():
            before[name].stop()
            self._retire(port, before[name].plan, succession.heirs[port], now)
        self.by_name, self.ports, new = {}, {}, {}
        self.blackouts, self.playout = self._blackouts_in(patch, before, kept), playout
        for index, plan in enumerate(patch.outputs):
            name, old = plan.name, before.get(kept.get(plan.name, ""))
            if old:
                self.ports[name], is_lit = old_ports[kept[name]], True
                if plan.pins:  # its pace follows from the other outputs
                    self.ports[name].health.frame_s = plan.driver.wire().frame_s
            else:
                after = succession.forebears[name]
                self.ports[name] = self._open(plan, after, now)
                is_lit = bool(after) and self.relays.passes_data(plan)
            self.ports[name].name = name
            if (
                old
                and kept[name] == name
                and name not in overrides
                and same_picture(old.plan, plan)
            ):
                old.plan, self.by_name[name] = plan, old
                continue
            if old:
                old.stop()
            self.ports[name].cap(plan.options.max_fps)
            stack = Stack(plan, *frames[index][:2], playout)
            stack.is_blacked_out = name in self.blackouts
            stack.override = overrides.get(
                name, before[name].stack.override if name in before else None
            )
            self.by_name[name] = Output(plan, renderers[name], stack, self._timers)
            new[name] = (is_lit or plan.options.on_exit == "hold") and name not in overrides
        self._in_order = list(self.by_name.values())
        self.wire_numbers = patch.wire_numbers
        switched = self._switch_ports(now)
        self._connect(patch)
        self.on_blackouts(self.blackouts, self.by_name)
        for index, (name, output) in enumerate(self.by_name.items()):
            if name in new:
                output.start(now, strip_is_lit=new[name] and name not in switched)
            else:
                output.carry_on(*frames[index][:2], playout, now)

    def show(self, frames: Mapping[int, MergedFrame], playout: Playout, now: float) -> None:
        if playout is not self.playout:
            self.playout = playout
            for index, output in enumerate(self._in_order):
                if output.stack.take_playout(playout) and index not in frames:
                    output.refresh(now)
        for index, (levels, signals, whole) in frames.items():
            self._in_order[index].show(levels, signals, whole, now)

    def override(
        self,
        names: Collection[str],
        pattern: Pattern | None,
        now: float,
        *,
        keep_blackout: bool = False,
    ) -> None:
        """None ends the test patterns, and also the blackout unless all these outputs had one."""
        if pattern is Pattern.BLACKOUT:
            self.blackouts, pattern = self.blackouts.union(names), None
        elif not (pattern or keep_blackout or all(self.by_name[x].stack.override for x in names)):
            self.blackouts = self.blackouts.difference(names)
        for name in names:
            output, blinks = self.by_name[name], self.wire_numbers[name].start
            output.stack.override = Override(pattern, now, blinks) if pattern else None
            output.stack.is_blacked_out = name in self.blackouts
            output.repaint(now)
        self.on_blackouts(self.blackouts, self.by_name)

    def black_out(self, names: Collection[str], now: float, *, is_on: bool) -> None:
        """Start or end a blackout, and leave the test patterns over it as they are."""
        self.blackouts = self.blackouts.union(names) if is_on else self.blackouts.difference(names)
        for name in names:
            self.by_name[name].stack.is_blacked_out = is_on
            self.by_name[name].repaint(now)
        self.on_blackouts(self.blackouts, self.by_name)

    def shows_light(self) -> bool:
        frames = (port.pacer.shown or b"" for port in self.ports.values())
        return any(frame.count(0) < len(frame) for frame in frames)

    def sends_from(self, peer: tuple[str, int]) -> bool:
        """Whether this address and port are those of one of our own outputs."""
        return any(getattr(x.driver, "own_address", None) == peer for x in self.ports.values())

    def tick(self, now: float) -> None:
        self.retired = [port for port in self.retired if port.running]
        self.relays.tick(now)
        for name, port in self.ports.items():
            port.tick(now)
            if relay := self.relays.of(self.by_name[name].plan):
                _tell_each_other(relay, port, now)
            problem, recovered = port.health.news(now)
            if problem:
                log.error("output failed, retrying", output=name, problem=problem)
            elif recovered:
                log.info("output is back", output=name)

    def stop(self, now: float) -> None:
        """Open the relays once the ports have ended."""
        self._has_stopped = True
        self.relays.hold()
        self._timers.difference_update(self._groups.values())
        for name, output in self.by_name.items():
            output.stop()
            output.offer = lambda draft, whole, now: None
            self.relays.see_off(self.ports[name], [output.plan])
            holds = output.plan.options.on_exit == "hold" and not output.stack.hidden_by
            self.ports[name].stop(None if holds else bytes(output.plan.driver.strip.size), now)
        self.retired += self.ports.values()

    def _blackouts_in(
        self, patch: Patch, before: Mapping[str, Output], kept: Mapping[str, str]
    ) -> frozenset[str]:
        """They go by name, and follow a device whose output is only renamed."""
        if before and self.blackouts >= before.keys():
            return frozenset(patch.by_name)
        renamed = {
            name
            for name, old in kept.items()
            if name not in before
            and old in self.blackouts
            and any(before[old].plan.driver.settings.claims())
        }
        return self.blackouts.intersection(patch.by_name) | renamed

    def _follow_the_relays(self, now: float) -> None:
        switched = self._switch_ports(now)
        self._connect(self._patch)
        for name in switched:
            self.by_name[name].repaint(now)

    def _switch_ports(self, now: float) -> Collection[str]:
        """Close the devices whose strips lose power, and open those whose strips have it."""
        switched = {
            name: output.plan
            for name, output in self.by_name.items()
            if isinstance(self.ports[name], SleepingPort) == self.relays.passes_data(output.plan)
        }
        succession = Succession(self.retired, switched.values())
        for name, plan in switched.items():
            old = self.ports[name]
            self.relays.see_off(old, [plan])
            old.stop(None, now)
            self.retired += [old] * old.running
            self.ports[name] = self._open(plan, succession.forebears[name], now)
            self.ports[name].count_on_from(old, now)
            self.ports[name].cap(plan.options.max_fps)
        return switched.keys()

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

    def _connect(self, patch: Patch) -> None:
        """Send each output's frames to its port, by way of its group if it has one."""
        for name, output in self.by_name.items():
            output.offer = self.ports[name].offer
        before, self._groups = self._groups, {}
        waiting = {port: x for group in before.values() for port, x in group.drafts.items()}
        for plans in patch.together.values():
            ports = tuple(self.ports[plan.name] for plan in plans)
            drafts: dict[Member, Draft[bytes] | None]
            drafts = {port: waiting.get(port, port.pacer.newest) for port in ports}
            group = before.pop(ports) if ports in before else Together(drafts, self._timers)
            self._groups[ports] = group
            for port, plan in zip(ports, plans, strict=True):
                self.by_name[plan.name].offer = partial(group.offer, port)
        self._timers.difference_update(before.values())
        for name, output in self.by_name.items():
            if relay := self.relays.of(output.plan):
                black = bytes(output.plan.driver.strip.size)
                output.offer = relay.watching(name, black, output.offer)

    def _retire(self, port: Port, old: OutputPlan, heirs: list[OutputPlan], now: float) -> None:
        """Darken the pixels that no output of the new patch will reach."""
        draft, driver = port.pacer.newest, port.driver
        self.relays.see_off(port, [old, *heirs])
        if isinstance(driver, SharedDriver):
            sizes = {pin.gpio: pin.size for plan in heirs for pin in plan.pins}
            wires = [(pin.part, sizes.get(pin.gpio, 0)) for pin in driver.pins]
        else:
            reach = max((plan.driver.strip.size for plan in heirs), default=0)
            wires = [(slice(0, driver.strip.size), reach)]
        if draft is None and any(reach for _, reach in wires):
            port.stop(None, now)  # the strip still shows what an earlier port sent
        else:
            look = draft.frame() if draft else bytes(driver.strip.size)
            parts = (look[part][:reach].ljust(len(look[part]), b"\0") for part, reach in wires)
            port.stop(b"".join(parts), now)
        self.retired.append(port)


def _tell_each_other(relay: Relay, port: Port, now: float) -> None:
    if isinstance(port, SleepingPort):
        port.health.fault = relay.problem or port.last_problem
    elif port.health.problem(now) and (draft := port.pacer.newest):
        draft.frame()  # a failed port paints nothing, and the relay would never see it go dark
