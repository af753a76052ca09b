"""The patched universes, and what they share."""

from collections.abc import Collection

from bridge.sources.events import Events
from bridge.sources.source import Rules
from bridge.sources.sync import SyncGroups
from bridge.sources.universe import Universe
from bridge.sources.unpatched import UnpatchedTraffic

SETTLE_S = 1.0
"""Well inside every timeout, so that a source can be left unchecked while it is express."""


class Receiver:
    def __init__(self) -> None:
        self.universes: dict[int, Universe] = {}
        self.events = Events()
        self.syncs = SyncGroups()
        self.unpatched = UnpatchedTraffic(self.universes)
        self._settle_at = 0.0

    def patch(self, numbers: Collection[int], rules: Rules, now: float) -> None:
        """Listen to these universes. Those that stay keep their sources and levels."""
        self.settle()
        for number in self.universes.keys() - set(numbers):
            for source in self.universes.pop(number).sources.values():
                self.syncs.leave(source)
        for number in numbers:
            if number not in self.universes:
                self.universes[number] = Universe(number, rules, self.events, self.syncs, now)
            self.universes[number].set_rules(rules, now)

    def settle(self) -> None:
        """Bring every universe up to date. Call this before reading them."""
        for universe in self.universes.values():
            if universe.express:
                universe.express.settle()

    def tick(self, now: float) -> None:
        if now >= self._settle_at:
            self._settle_at = now + SETTLE_S
            self.settle()
        heard = [u for u in self.universes.values() if u.express is None and u.sources]
        if lost := {sender for universe in heard for sender in universe.tick(now)}:
            for universe in heard:
                universe.lose_with_the_rest(lost, now)
        self.unpatched.tick(now)
