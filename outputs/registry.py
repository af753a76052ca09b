"""Finds drivers by name: ours, as `drivers.opc.OpcDriver` for `opc`, and others by entry point."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from outputs.contract import Driver, SettingsError

GROUP = "pixelbridge.drivers"
BUILT_IN = {
    name: EntryPoint(name, f"outputs.drivers.{name}:{name.title()}Driver", GROUP)
    for name in ("virtual", "spi", "rpi", "pio", "dpi", "adalight", "ddp", "sacn", "artnet", "opc")
}


@cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name.lower(): point for point in entry_points(group=GROUP)} | BUILT_IN


def driver_names() -> list[str]:
    return sorted(_entry_points())


def load_driver(name: str) -> type[Driver[Any]] | None:
    """Import one driver, so that a broken package harms only the patches that name it."""
    point = BUILT_IN.get(name) or _entry_points().get(name)
    if point is None:
        return None
    try:
        driver = point.load()
    except Exception as error:
        raise SettingsError(
            "driver", f"driver {name!r} failed to load ({error}); reinstall its package"
        ) from error
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise SettingsError("driver", f"{point.value} is not a subclass of outputs.Driver")
    return driver
