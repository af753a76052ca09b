"""What a driver tells the self-test about a pin on the Pi's header. Private to this project."""

from dataclasses import dataclass

from outputs.wire import Pulses


@dataclass(frozen=True, slots=True)
class HeaderPin:
    gpio: int
    part: slice
    """Of the output's frame."""
    pulses: Pulses | None
    """As meant on this board. None for a chip with a clock line."""
    function: int
    """As the pin's register numbers it, on this board."""
    before: bytes = b""
    padding: int = 0
    """What the wire carries before the frame, and how many zero bytes after it."""
    is_inverted: bool = False


def function_number(alternative: int, generation: int | None) -> int:
    """Up to the Pi 4, ALT0 to ALT5 are numbered out of order."""
    return alternative if generation == 5 else (4, 5, 6, 7, 3, 2)[alternative]
