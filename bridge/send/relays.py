"""The relays at work. Each goes by its pin, so that a reload leaves it as it is."""

from collections.abc import Callable, Iterable, Mapping

from bridge.patch.plan import OutputPlan, Patch
from bridge.send.timing.relay import Coil, Power, Relay, Wire
from bridge.send.timing.timers import Timers


class Relays:
    def __init__(
        self, open_coil: Callable[[int], Coil], timers: Timers, on_change: Callable[[float], None]
    ) -> None:
        self.by_pin: dict[int, Relay] = {}
        self._open_coil, self._timers, self._on_change = open_coil, timers, on_change
        self._wanted: set[int] = set()

    def apply(self, patch: Patch, old_names: Mapping[str, str], now: float) -> None:
        """`old_names` gives the former name of each output that carries on from the old patch."""
        self._wanted = set(patch.relays)
        for gpio in self._wanted - self.by_pin.keys():
            self.by_pin[gpio] = Relay(self._open_coil(gpio), self._timers, self._on_change)
        for gpio, relay in self.by_pin.items():
            names = [plan.name for plan in patch.relays.get(gpio, ())]
            relay.serve(patch.power.get(gpio), {x: old_names.get(x, x) for x in names}, now)
        self._release_unwanted()

    def of(self, plan: OutputPlan) -> Relay | None:
        return self.by_pin.get(plan.options.power.gpio) if plan.options.power else None

    def passes_data(self, plan: OutputPlan) -> bool:
        return not (relay := self.of(plan)) or relay.state is Power.ON

    @property
    def is_warming(self) -> bool:
        return any(relay.state is Power.WARMING for relay in self.by_pin.values())

    def see_off(self, wire: Wire, plans: Iterable[OutputPlan]) -> None:
        """Call this before the wire is stopped. `plans` are the outputs whose strips are on it."""
        for relay in filter(None, map(self.of, plans)):
            relay.see_off(wire)

    def tick(self, now: float) -> None:
        for relay in self.by_pin.values():
            relay.tick(now)
        self._release_unwanted()

    def hold(self) -> None:
        """The bridge is stopping, so no relay may close any more."""
        self._timers.discard(self.by_pin.values())

    def open_all(self) -> None:
        while self.by_pin:
            self.by_pin.popitem()[1].release()

    def _release_unwanted(self) -> None:
        for gpio in self.by_pin.keys() - self._wanted:
            if self.by_pin[gpio].state is Power.OFF:
                self._timers.discard([relay := self.by_pin.pop(gpio)])
                relay.release()
