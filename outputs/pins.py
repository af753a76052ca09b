"""Who else may have a GPIO pin: another output, or an interface that config.txt turns on."""

from collections.abc import Iterable, Iterator
from typing import Any

from outputs import board, boot_config
from outputs.contract import Driver, SettingsError
from outputs.overlay_pins import pins_of_overlay
from outputs.remedies import BootSetting, config_path

INTERFACES = {
    "dtparam=i2c_arm": range(2, 4),
    "dtparam=i2c": range(2, 4),
    "dtparam=spi": range(7, 12),
    "dtparam=uart0": range(14, 16),
    "dtparam=i2s": range(18, 22),
}


def refuse_held_pins(pins: Iterable[int], others: Iterable[Driver[Any]]) -> None:
    for other in others:
        if taken := set(other.gpios_held).intersection(pins):
            text = f"the output on {other.target} holds GPIO {min(taken)}; use another pin"
            raise SettingsError("gpio", text)


def pins_of(driver: Driver[Any]) -> set[int]:
    """All that a relay or a button must keep clear of."""
    return {*driver.gpios_held, *driver.other_gpios}


def interface_on(gpio: int) -> str | None:
    """The line of config.txt that gives this pin to an interface, if there is one."""
    if not boot_config.find():
        return None
    settings = boot_config.settings(config_path(), in_doubt=False)
    for key, pins in (INTERFACES | {"enable_uart": range(14, 16)}).items():
        if gpio in pins and settings.get(key, "off") not in ("off", "0"):
            return f"{key}={settings[key]}"
    overlays = boot_config.overlays(config_path(), in_doubt=False)
    return next((each.line for each in overlays if gpio in pins_of_overlay(each)), None)


def free_pins(pins: set[int]) -> Iterator[BootSetting]:
    """Turn off what has them. The kernel starts no overlay whose pin is taken."""
    settings = boot_config.settings(config_path(), in_doubt=True)
    for key, its_pins in INTERFACES.items():
        if settings.get(key, "off") not in ("off", "0") and pins.intersection(its_pins):
            yield BootSetting(key, "off")
    # A Pi 5 has its console elsewhere, unless this setting moves it to the header.
    if pins & {14, 15} and (board.pi_generation() != 5 or settings.get("enable_uart") == "1"):
        yield BootSetting("enable_uart", "0")
