"""The kinds of value that the patch's keys take. Every scalar arrives as text."""

import re
from ipaddress import IPv4Network
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidatorFunctionWrapHandler,
)

from bridge.patch import limits
from bridge.patch.calendar import notation
from bridge.patch.calendar.rows import Time
from bridge.patch.timecode import Timecode
from bridge.text import is_name, printable
from outputs.fields import AnyCase, DigitsOnly, ipv4

Colour = tuple[int, ...]
"""Red, green, blue, white and perhaps cold white, from 0 to 255."""

BLACK: Colour = (0, 0, 0, 0)
COLOUR_NAMES = {
    "black": "000000",
    "white": "ffffff",
    "red": "ff0000",
    "green": "00ff00",
    "blue": "0000ff",
    "cyan": "00ffff",
    "magenta": "ff00ff",
    "yellow": "ffff00",
    "orange": "ff8000",
    "amber": "ffbf00",
}
LAST_UNIVERSE = 63999
NO_UNIVERSE = 0
"""`universe: none`, of a run that takes no channels."""
SHORTEST_TOKEN = 8


def parse_colour(value: object) -> Colour:
    """A name, three to five levels, or the same in hex as in `#rrggbb`."""
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    text = text.strip().lower()
    levels: list[int] = []
    if digits := re.fullmatch(r"#?((?:[0-9a-f]{2}){3,5})", COLOUR_NAMES.get(text, text)):
        levels = list(bytes.fromhex(digits[1]))
    elif re.fullmatch(r"[0-9]{1,3}(, *[0-9]{1,3}){2,4}", text):
        levels = [int(part) for part in text.split(",")]
    if not levels or max(levels) > 255:
        raise ValueError(
            f"{text!r} is not a colour; use ff8800, levels as in [255, 136, 0], "
            f"or one of {', '.join(COLOUR_NAMES)}"
        )
    return (*levels, 0) if len(levels) == 3 else tuple(levels)


def off_as_none(value: Any) -> Any:
    return None if isinstance(value, str) and value.lower() in ("false", "off", "no") else value


def switchable(value: Any) -> Any:
    """None for a section that is turned off, and no keys for one that is just named or on."""
    if value is None or (isinstance(value, str) and value.lower() in ("true", "on", "yes")):
        return {}
    return off_as_none(value)


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _fraction(value: Any) -> Any:
    if isinstance(value, str) and (percent := re.fullmatch(r"(\d+(?:\.\d+)?) ?%", value)):
        return float(percent[1]) / 100
    return value


def _label(value: str) -> str:
    if not is_name(value):
        raise ValueError("a name is one line of 1 to 63 characters")
    return value


def _address(value: str) -> str:
    try:
        return ipv4("127.0.0.1" if value.lower() == "localhost" else value)
    except ValueError:
        raise ValueError(
            f"{value!r} is not an IPv4 address; use one of this machine's, or 0.0.0.0 for all"
        ) from None


def _network(value: Any) -> IPv4Network:
    try:
        address, slash, mask = str(value).partition("/")
        return IPv4Network(ipv4(address) + slash + mask, strict=False)
    except ValueError:
        raise ValueError(f"{value!r} is not a network; write it as 192.168.1.0/24") from None


def pixel_format(value: str) -> str:
    name = value.strip().upper()
    colours = "".join(sorted(name.removesuffix("16")))
    if colours not in ("BGR", "BGRW", "BCGRW", "CW") and name not in ("W", "WWW"):
        raise ValueError(
            f"{value!r} is not a format; use RGB, RGBW, RGBWC or WC in any order, "
            "one of those with 16 (RGB16), W or WWW"
        )
    return name


def loss_policy(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value.lower() not in ("hold", "black"):
        raise ValueError("`on_loss` is `hold`, `black`, or as in {after: 5, fade: 2, to: black}")
    return None if value.lower() == "hold" else {}


def universe_size(value: Any) -> Any:
    word = str(value).strip().lower()
    if word != "packed" and not (re.fullmatch("[0-9]{1,3}", word) and 1 <= int(word) <= 512):
        raise ValueError("`universe_size` is `packed`, or up to 512 channels (xLights has 510)")
    return word if word == "packed" else int(word)


def none_or_universe(value: Any, read_universe: ValidatorFunctionWrapHandler) -> Any:
    is_none = isinstance(value, str) and value.strip().lower() == "none"
    return NO_UNIVERSE if is_none else read_universe(value)


def fixture_channels(value: Any) -> int:
    if str(value).strip() not in ("5", "14"):
        raise ValueError("a fixture has 14 `channels`, or 5 for dimmer, strobe and colour")
    return int(value)


def file_name(value: str) -> str:
    if not (printable(value) == value and 0 < len(value.encode()) < 1000):
        raise ValueError("a file's name is one line, as in lobby.fseq")
    return value


def clip_keys(value: Any) -> Any:
    if isinstance(value, list):
        raise ValueError("write a list of clips as {playlist: [a, b]}")
    return {"file": value} if isinstance(value, str) else value


def token(value: str) -> str:
    if not re.fullmatch(f"[!-~]{{{SHORTEST_TOKEN},200}}", value):
        raise ValueError(f"a token is at least {SHORTEST_TOKEN} ASCII characters, without spaces")
    return value


AnyColour = Annotated[Colour, BeforeValidator(parse_colour, json_schema_input_type=str | list[int])]
Label = Annotated[str, AfterValidator(_label)]
Address = Annotated[str, AfterValidator(_address)]
Network = Annotated[IPv4Network, BeforeValidator(_network)]
UniverseNumber = Annotated[int, Field(ge=1, le=LAST_UNIVERSE), DigitsOnly]
Channel = Annotated[int, Field(ge=1, le=512), DigitsOnly]
Pixels = Annotated[int, Field(ge=1, le=limits.PIXELS_PER_OUTPUT), DigitsOnly]
Seconds = Annotated[float, Field(ge=0, le=86_400)]
ShortPackets = Annotated[
    Literal["zero", "keep"], AnyCase, Field(description="The slots past the end of a short packet")
]
_Unit = Annotated[float, Field(ge=0, le=1)]
Fraction = Annotated[_Unit, BeforeValidator(_fraction, json_schema_input_type=_Unit | str)]
Gpio = Annotated[int, Field(ge=2, le=27, description="As in GPIO 17, not pin 11"), DigitsOnly]
# An editor's YAML may read a bare 23:00 as a number.
TimeOfDay = Annotated[Time, PlainValidator(notation.parse_time, json_schema_input_type=str | int)]
AnyTimecode = Annotated[Timecode, PlainValidator(Timecode.parse, json_schema_input_type=str | int)]
Delay = Annotated[float, Field(gt=0, le=86_400)]
Words = str | list[str]
