"""What the receiver gives the show."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from bridge.receive.merge.signal import Signals
from bridge.receive.sources.source import Source
from bridge.receive.sources.streams import Levels


class OutputLevels(NamedTuple):
    slots: Levels
    """The output's universes end to end, and then one that is dark."""
    signals: Signals
    is_whole: bool
    """False if a universe that was moving is missing from it."""


class Consoles(Protocol):
    """All consoles, merged, as they are now. The show only reads this."""

    @property
    def levels(self) -> Levels:
        """A row for each universe of the patch."""

    @property
    def signals(self) -> Signals: ...

    def level(self, number: int, channel: int) -> int: ...

    def winner(self, number: int, channel: int) -> Source | None: ...

    def pixel_winners(self) -> set[str]: ...


class Frame(NamedTuple):
    outputs: Mapping[int, OutputLevels]
    """By the output's place in the patch. Outputs with no new levels are left out."""
    consoles: Consoles
    is_settled: bool
    """False for a moment after a source has gone, in case its other universes follow."""
