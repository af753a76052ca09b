"""The desks that were on stage and have gone, so that the page can name them afterwards."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from bridge.receive.protocol.packets import Header

MOST_DEPARTURES = 8


@dataclass(slots=True)
class Departure:
    header: Header
    at: float
    has_ended: bool
    """It said so, and did not just fall silent."""
    universes: set[int] = field(default_factory=set)


class Departures:
    def __init__(self) -> None:
        # By name and address, since many programs have a new CID each time that they start.
        self._by_desk: dict[tuple[str, str], Departure] = {}

    def __iter__(self) -> Iterator[Departure]:
        """The latest first."""
        return (each for each in reversed(self._by_desk.values()) if each.universes)

    def note(self, header: Header, now: float, *, has_ended: bool) -> None:
        desk = header.name, header.address
        universes = self._by_desk.pop(desk).universes if desk in self._by_desk else set()
        universes.add(header.universe)
        self._by_desk[desk] = Departure(header, now, has_ended, universes)
        if len(self._by_desk) > MOST_DEPARTURES:
            del self._by_desk[next(iter(self._by_desk))]

    def note_arrival(self, header: Header) -> None:
        """A desk is back, or a new one has come for that universe."""
        for each in self._by_desk.values():
            each.universes.discard(header.universe)

    def keep_only(self, universes: Collection[int]) -> None:
        for each in self._by_desk.values():
            each.universes.intersection_update(universes)
