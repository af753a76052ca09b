"""What each OSC address does. OSC has no token, so none of them changes a file of the show."""

import re
from collections.abc import Container
from contextlib import suppress
from typing import Any

from bridge.patch.looks import LookSection
from bridge.patch.zones import WHOLE_RIG
from bridge.receive.protocol.osc import Message
from bridge.receive.protocol.packets import MalformedError
from bridge.service.core import Core
from bridge.show.playback.deck import Why
from bridge.text import composed

UNKNOWN_ADDRESS, WRONG_VALUE = "unknown address", "wrong value"
_IN_A_ZONE = re.compile(r"/zone/(.+)(/brightness|/colou?r|/stop)", re.DOTALL)


class OscCues:
    def __init__(self, core: Core) -> None:
        self._core, self._player = core, core.player

    def obey(self, message: Message, now: float) -> None:
        """Raises MalformedError, and has then changed nothing."""
        (address, values), zone = message, WHOLE_RIG
        if found := _IN_A_ZONE.fullmatch(address):
            zone, address = _named(found[1], self._core.prepared.patch.zones, "zone"), found[2]
        match address.split("/", 2)[1:]:
            case ["play"]:
                self._player.play(self._clip(values), now, Why.OSC)
            case ["play", name]:
                clip = self._clip([name])
                if _is_a_press(values):
                    self._player.play(clip, now, Why.OSC)
            case ["stop"]:
                if _is_a_press(values):
                    self._player.play(None, now, zone=zone or None)
            case ["blackout"]:
                show = self._core.show
                show.black_out(list(show.views), now, is_on=_level(values) >= 0.5)
            case ["brightness"]:
                self._player.set_brightness(_level(values), zone, now)
            case ["colour" | "color"] if zone:
                self._player.pick(_look(values), zone, now)
            case _:
                raise MalformedError(UNKNOWN_ADDRESS)

    def _clip(self, values: list[Any]) -> str:
        """By its name, or else by its number."""
        patch = self._core.prepared.patch
        if len(values) != 1 or not isinstance(wish := values[0], str | int | float):
            raise MalformedError(WRONG_VALUE)
        name = wish if isinstance(wish, str) else f"{wish:g}"
        numbers = {str(number): clip for number, clip in patch.clips_by_number.items()}
        return _named(name if name in patch.clips else numbers.get(name, name), patch.clips, "clip")


def _named(name: str, known: Container[str], kind: str) -> str:
    """A Mac may send an accent as a letter of its own."""
    for spelling in (name, composed(name)):
        if spelling in known:
            return spelling
    raise MalformedError(f"unknown {kind}")


def _number(value: Any, top: float) -> float:
    """Some controllers can only send text."""
    with suppress(TypeError, ValueError):
        if 0 <= (number := float(value)) <= top:
            return number
    raise MalformedError(WRONG_VALUE)


def _level(values: list[Any]) -> float:
    if len(values) != 1:
        raise MalformedError(WRONG_VALUE)
    return round(_number(values[0], 1), 6)  # OSC's floats have only 32 bits


def _is_a_press(values: list[Any]) -> bool:
    """A button sends a 0 as it is let go."""
    return not values or values[0] is None or _number(values[0], float("inf")) > 0


def _look(values: list[Any]) -> LookSection:
    colour: object
    match values:
        case [str(colour)]:
            pass
        case [_, _, _]:
            levels = [_number(value, 255) for value in values]
            are_fractions = max(levels) <= 1 and not all(isinstance(x, int) for x in values)
            colour = [round(level * 255 if are_fractions else level) for level in levels]
        case _:
            raise MalformedError(WRONG_VALUE)
    try:
        return LookSection.model_validate({"colour": colour})
    except ValueError:
        raise MalformedError(WRONG_VALUE) from None
