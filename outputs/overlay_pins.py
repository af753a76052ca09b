"""The header pins that the usual overlays give to an I2C bus, a UART, I2S or PWM.

Kernels before August 2026 show such a pin as unused, and hand it to whoever asks. The figures are
the defaults in the firmware's overlays/README.
"""

import re

from outputs.boot_config import OverlayLine

BUSES = {
    "i2c0": 0,
    "i2c1": 2,
    "i2c3": 4,
    "i2c4": 8,
    "i2c5": 12,
    "i2c6": 22,
    "i2c0-pi5": 0,
    "i2c1-pi5": 2,
    "i2c2-pi5": 4,
    "i2c3-pi5": 6,
    "uart0": 14,
    "uart1": 14,
    "uart2": 0,
    "uart3": 4,
    "uart4": 8,
    "uart5": 12,
    "uart0-pi5": 14,
    "uart1-pi5": 0,
    "uart2-pi5": 4,
    "uart3-pi5": 8,
    "uart4-pi5": 12,
}
"""The first of each one's two pins."""
ON_I2C = ("i2c-rtc", "i2c-sensor", "i2c-fan", "i2c-mux", "i2c-pwm-pca9685a", "ads1015", "ads1115")
ON_I2S = re.compile(
    "hifiberry|iqaudio|justboom|allo-|audioinjector|googlevoicehat|max98357a"
    "|i2s-(master-)?dac|rpi-(dac|digi|codec)"
)
I2S_PINS = range(18, 22)


def pins_of_overlay(overlay: OverlayLine) -> set[int]:
    name, parameters = overlay.name, overlay.parameters
    if name in BUSES:
        return _pins_of_bus(name, parameters)
    if name in ON_I2C:
        bus = next((key for key in parameters if key.startswith("i2c")), "i2c1")
        return _pins_of_bus(bus, {}) if bus in BUSES else set()
    if name in ("pwm", "pwm-2chan"):
        pins = [parameters.get("pin", "18")]
        if name == "pwm-2chan":
            pins.append(parameters.get("pin2", "19"))
        return {int(pin) for pin in pins if pin.isdecimal()}
    return set(I2S_PINS) if ON_I2S.match(name) else set()


def _pins_of_bus(name: str, parameters: dict[str, str]) -> set[int]:
    for key in parameters:
        if chosen := re.fullmatch("pins_([0-9]+)_([0-9]+)", key):
            return {int(pin) for pin in chosen.groups()}
    moved = parameters.get("txd0_pin") or parameters.get("txd1_pin") or ""
    first = int(moved) if moved.isdecimal() else BUSES[name]
    return set(range(first, first + (4 if "ctsrts" in parameters else 2)))
