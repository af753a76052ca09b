"""The pin that drives one relay."""

from contextlib import suppress

from bridge.service.gpio.lines import GpioError, Line


class GpioCoil:
    def __init__(self, gpio: int) -> None:
        self._gpio = gpio
        self._line: Line | None = None

    def drive(self, *, is_closed: bool, active_low: bool) -> str | None:
        """Returns what went wrong, if anything did."""
        try:
            if self._line and self._line.active_low != active_low:
                self._let_go()
            self._line = self._line or Line(self._gpio, is_output=True, active_low=active_low)
            self._line.set(is_active=is_closed)
        except GpioError as error:
            self._let_go()
            return f"its relay cannot be switched: {error}"
        return None

    def release(self) -> None:
        """The Pi's kernel leaves a pin as it was, so the relay is opened first."""
        with suppress(GpioError):
            if self._line:
                self._line.set(is_active=False)
        self._let_go()

    def _let_go(self) -> None:
        if line := self._line:
            self._line = None
            line.close()
