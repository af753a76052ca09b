"""An output with no hardware, paced as the chip's wire would be."""

from outputs.contract import Driver, DriverSettings
from outputs.wire import Wire, nominal_wire


class VirtualDriver(Driver[DriverSettings]):
    blocks = False

    def wire(self) -> Wire:
        return nominal_wire(self.chip, self.strip.size)

    def open(self) -> None:
        """There is no device."""

    def write(self, frame: bytes) -> None:
        """The page and `demo` draw the last frame of any output, so nothing is kept here."""

    def close(self) -> None:
        """There is no device."""
