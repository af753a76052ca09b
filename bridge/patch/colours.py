"""Colours as people write them, in a patch or on the command line."""

import re

Colour = tuple[int, int, int, int]
"""Red, green, blue and white, from 0 to 255."""

BLACK: Colour = (0, 0, 0, 0)
NAMES = {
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


def parse_colour(value: object) -> Colour:
    """A name, `#rrggbb` or `#rrggbbww`, or three or four levels."""
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    text = text.strip().lower()
    levels: list[int] = []
    if digits := re.fullmatch(r"#?((?:[0-9a-f]{2}){3,4})", NAMES.get(text, text)):
        levels = list(bytes.fromhex(digits[1]))
    elif re.fullmatch(r"[0-9]{1,3}(, *[0-9]{1,3}){2,3}", text):
        levels = [int(part) for part in text.split(",")]
    if not levels or max(levels) > 255:
        raise ValueError(
            f"{text!r} is not a colour; use ff8800, three or four levels up to 255, "
            f"or one of {', '.join(NAMES)}"
        )
    red, green, blue, white, *_ = *levels, 0
    return red, green, blue, white
