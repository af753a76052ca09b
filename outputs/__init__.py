"""Chips, wire timing and drivers.

The names exported here are the public interface for drivers (see docs/writing-a-driver.md).
Every module below this one is private.
"""

from outputs.chips import Chip
from outputs.contract import (
    Claim,
    Driver,
    DriverSettings,
    Finding,
    OutputError,
    SettingsError,
    SetupError,
    Severity,
    Strip,
)
from outputs.wire import Wire

__all__ = [
    "Chip",
    "Claim",
    "Driver",
    "DriverSettings",
    "Finding",
    "OutputError",
    "SettingsError",
    "SetupError",
    "Severity",
    "Strip",
    "Wire",
]
