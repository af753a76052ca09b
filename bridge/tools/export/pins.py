"""Names a fixture after the pins that its pixels are on."""

from collections.abc import Iterable

from bridge.patch.layout import Run
from bridge.patch.plan import OutputPlan
from bridge.text import ranges


class PinLabels:
    def __init__(self, output: OutputPlan, run: Run) -> None:
        self._pins: dict[int, set[int]] = {}
        for pin in output.pins:
            first, end = (max(0, edge - run.offset) for edge in (pin.pixels.start, pin.pixels.stop))
            for address in run.addresses(run.cells[first:end]).ravel().tolist():
                self._pins.setdefault(address, set()).add(pin.gpio)

    def label(self, addresses: Iterable[int]) -> str:
        """Empty for an output without pins."""
        pins = {gpio for address in addresses for gpio in self._pins.get(address, ())}
        return f" GPIO {ranges(pins, most=24).replace(',', '')}" if pins else ""
