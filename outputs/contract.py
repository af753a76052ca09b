"""What a driver must do, and what it may count on. docs/writing-a-driver.md is the guide."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from outputs.chips import Chip
from outputs.fields import Section
from outputs.wire import Pulses, Wire


class OutputError(Exception):
    """The device failed, and is worth another try. The message names cause and cure."""


class SetupError(OutputError):
    """A mistake that waiting will not mend. At the start it stops the service."""


class SettingsError(ValueError):
    """The patch asks this driver for something it cannot do. `key` is the key to point at."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Severity(enum.Enum):
    OK = "ok"
    WARNING = "warning"
    ABSENT = "absent"
    """The device is not there now. The service starts, and keeps trying."""
    FATAL = "fatal"
    """The service refuses to start, or to reload."""


@dataclass(frozen=True, slots=True)
class Finding:
    """One fact about this machine, with the fix if it is a bad one."""

    severity: Severity
    text: str
    fix: str = ""

    def __str__(self) -> str:
        return f"{self.text}; {self.fix}" if self.fix else self.text


@dataclass(frozen=True, slots=True)
class Claim:
    """Something that only one output may use, unless both give the same `shared_by`."""

    resource: str
    key: str
    shared_by: str | None = None


@dataclass(frozen=True, slots=True)
class Strip:
    """What hangs on an output."""

    pixels: int
    size: int
    """Bytes in every frame."""
    order: str
    chip: Chip | None
    together: bool = False
    """Whether it latches with other strips. A frame then has to end when `wire()` says it does."""
    mixed: tuple[tuple[int, int], ...] = ()
    """For a chain of unlike pixels: each stretch's pixels, and the bytes in one of them."""

    def offset(self, pixel: int) -> int:
        """Where a pixel, counted from 0, begins in a frame."""
        at = 0
        for count, width in self.mixed or [(self.pixels, self.size // self.pixels)]:
            at += min(count, pixel) * width
            pixel = max(0, pixel - count)
        return at


@dataclass(frozen=True, slots=True)
class HeaderPin:
    """What a driver tells the self-test about a pin on the Pi's header. This is not public."""

    gpio: int
    part: slice
    """The bytes of the output's frame that this pin sends."""
    pulses: Pulses | None
    """The pulses that the driver means to send on this board. None if they cannot be measured."""
    function: int
    """The number that the pin's function register should hold."""
    before: bytes = b""
    padding: int = 0
    """The wire carries `before`, then the frame, and then this many zero bytes."""
    is_inverted: bool = False


class Remedy(Protocol):
    """A change to one file, which `doctor --fix` can make."""

    @property
    def path(self) -> Path: ...

    @property
    def then(self) -> str:
        """The command that puts the change into effect."""

    def apply(self, text: str | None) -> str | None:
        """Takes the file's text, and returns the text that it should have. None is no file."""


class DriverSettings(Section):
    """The keys that a driver adds to an output in the patch."""

    def claims(self) -> Iterable[Claim]:
        return ()


SettingsT = TypeVar("SettingsT", bound=DriverSettings)


class Driver(ABC, Generic[SettingsT]):
    """Puts frames on one wire.

    `open`, `write` and `close` are called one at a time, on the output's own thread. After any
    exception the driver is closed and later opened again. Nothing else may touch the hardware.
    """

    Settings: ClassVar[type[DriverSettings]] = DriverSettings
    remote: ClassVar[bool] = False
    """Another controller drives the chips: `chip` is optional and frames are 8-bit RGB(W)."""
    blocks: ClassVar[bool] = True
    """If false, no call ever waits, and the bridge paces frames by `wire()`."""
    open_blocks: ClassVar[bool] = False
    """For a driver with `blocks` false: whether `open` may wait, as it does for a name server."""
    cure: ClassVar[str] = "check the device and its cable"
    """Shown after the text of an OSError."""
    repeats_s: ClassVar[tuple[float, ...]] = ()
    """If the protocol sets them: the pauses before a still picture's repeats. The last goes on."""
    own_address: tuple[str, int] | None = None
    """The address that the driver sends from, so that its packets are not taken for a desk's."""

    def __init__(self, settings: SettingsT, strip: Strip) -> None:
        self.settings = settings
        self.strip = strip

    @property
    def chip(self) -> Chip:
        """The chip, which every driver has unless it is remote."""
        if self.strip.chip is None:
            raise SettingsError("chip", "this driver needs a `chip`; see `pixelbridge chips`")
        return self.strip.chip

    @property
    def target(self) -> str:
        """Where the frames go, in a few words."""
        return ""

    def meet(self, others: Sequence["Driver[Any]"]) -> None:
        """Learn of the patch's other drivers, for hardware that two outputs share."""

    def inspect(self) -> Iterable[Finding]:
        """Check this machine, quickly and without disturbing a running show."""
        return ()

    @abstractmethod
    def wire(self) -> Wire:
        """The cost of a frame, worked out without the hardware."""

    @abstractmethod
    def open(self) -> None:
        """Take the device."""

    @abstractmethod
    def write(self, frame: bytes) -> None:
        """Send one frame, and return when the wire is ready for the next, reset included."""

    @abstractmethod
    def close(self) -> None:
        """Free the device, leaving the pixels as they are. Safe to call at any time."""

    # The rest is optional.

    def on_frame_end(self) -> None:
        """Called after `write`. With `blocks` false, only once all outputs have that frame."""

    def on_final_close(self) -> None:
        """Called before the last `close`: the bridge exits, or the output has left the patch."""

    @property
    def gpios_held(self) -> Iterable[int]:
        """The header pins that the driver uses, whether or not a key names them."""
        return ()

    @property
    def other_gpios(self) -> Iterable[int]:
        """Further pins that the driver's interface takes, and no relay or button may use."""
        return ()

    def boot_needs(self) -> Iterable[Remedy]:
        """The boot settings that the driver needs, which `doctor --fix` adds."""
        return ()

    def header_pins(self) -> Iterable[HeaderPin]:
        """The pins that `selftest` can read back."""
        return ()

    def measure_stretch(self) -> float | None:
        """For `selftest`, on an open driver: a bit's true length over its intended length."""
        return None

    @property
    def wire_size(self) -> int:
        """The bytes that `selftest` writes, if the device sends more than the strip has."""
        return self.strip.size
