"""Works out the edits for "Add a strip", "Add more like this" and "Add to the patch"."""

import math
import re
from collections.abc import Collection, Iterator
from itertools import count, islice
from pathlib import PurePath
from typing import Any

from bridge.patch.advice import advise
from bridge.patch.editing.edits import Edit, EditError, NameTakenError, value_at
from bridge.patch.editing.splice import read, splice
from bridge.patch.layout import UNIVERSE
from bridge.patch.loader import parse_patch
from bridge.patch.plan import Patch
from bridge.patch.problems import PatchError
from bridge.text import composed, plural
from outputs.chips import catalogue
from outputs.pins import pins_of

SPI_PIN, PWM_AND_PCM_PINS, DPI_PINS = 10, (12, 13, 18, 19, 21), range(4, 28)
MOST_PIO = 4
WIRING_KEYS = (
    "driver",
    "gpio",
    "lengths",
    "device",
    "dma",
    "invert",
    "clock_hz",
    "fixed_core_clock",
)
CONTROLLER_KEYS = ("driver", "host", "to_universe", "per_universe", "sync", "priority")
LONGEST_STEM = 56

Keys = dict[str, Any]


def new_strip(text: str, board: int | None, gpio: int | None, keys: Keys) -> list[Edit]:
    """`board` is the Pi's generation. `keys` has `chip` and `pixels`, and may have `name`.

    With a `driver` among them, it is a strip on another controller. Otherwise, of the drivers that
    reach the pin, it takes the first that earns the fewest warnings.
    """
    patch = _patch_so_far(text)
    name = keys.get("name") or next(_names_after("strip 0", patch.by_name if patch else ()))
    if patch and name in patch.by_name:
        raise NameTakenError(name)
    chip, pixels = catalogue().get(keys["chip"]), keys["pixels"]
    in_a_universe = UNIVERSE // (len(set(chip.order)) if chip else 3)
    size = math.ceil(int(pixels) / in_a_universe) if re.fullmatch("[0-9]{1,6}", pixels) else 1
    run = {"universe": next(_free_universes(patch, size)), "pixels": pixels}
    limit = {"max_amps": keys["max_amps"]} if keys.get("max_amps") else {}
    rest = {"chip": keys["chip"], **limit, "patch": [run]}
    far = {key: keys[key] for key in CONTROLLER_KEYS if key in keys}
    wirings = [far] if "driver" in far else _wirings(gpio, board, patch)
    ways = [[Edit("set", ("outputs", name), wiring | rest)] for wiring in wirings]
    return min(ways, key=lambda edits: _faults(splice(text, edits)))


def more_like(text: str, board: int | None, name: str, how_many: int) -> list[Edit]:
    """Copies of an output, on the next free pins and universes.

    Only `dpi` has pins enough, so an output on another pin moves to `dpi` too.
    """
    patch = _patch_so_far(text)
    if not (patch and (plan := patch.by_name.get(name))):
        raise EditError(f"there is no output `{name}`")
    keys, edits = value_at(read(text), ("outputs", name)), []
    pins = [pin.gpio for pin in plan.pins] or sorted(pins_of(plan.driver))[:1]
    if plan.driver_name != "virtual" and not (pins and board):
        raise EditError("only a strip on one of a Pi's pins can be counted on; add each by itself")
    if plan.driver_name == "spi":
        if SPI_PIN not in pins_of(plan.driver) or (plan.chip and plan.chip.clocked):
            raise EditError(
                "this strip cannot move to `dpi`, which has the pins; add each by itself"
            )
        pins = [SPI_PIN]
    if pins and plan.driver_name != "dpi":
        edits += [Edit("remove", ("outputs", name, x)) for x in WIRING_KEYS[2:] if x in keys]
        wiring = {"driver": "dpi", "gpio": pins[0]}
        edits += [Edit("set", ("outputs", name, key), value) for key, value in wiring.items()]
        keys = wiring | {key: value for key, value in keys.items() if key not in WIRING_KEYS}
    free_pins = _free_pins(patch, name, pins)
    if len(free_pins) < how_many * len(pins):
        raise EditError(f"there are pins for only {plural(len(free_pins) // len(pins), 'more')}")
    used = plan.slot_map.pixel_universes or (0,)
    firsts = _free_universes(patch, used[-1] - used[0] + 1)
    for number, new_name in enumerate(islice(_names_after(name, patch.by_name), how_many)):
        shift = next(firsts) - used[0]
        runs = [_moved(run, shift) for run in keys["patch"]]
        own_pins = free_pins[number * len(pins) :][: len(pins)]
        gpio = {"gpio": own_pins if len(pins) > 1 else own_pins[0]} if pins else {}
        edits.append(Edit("set", ("outputs", new_name), keys | gpio | {"patch": runs}))
    return edits


def new_clip(text: str, file: str) -> list[Edit]:
    """Named after its file. It goes last, so that no `select` number moves."""
    clips = value_at(read(text), ("clips",)) or {}
    stem, half = composed(PurePath(file).stem), LONGEST_STEM // 2 - 1
    if len(stem) > LONGEST_STEM:  # versions of one show differ at the end
        stem = f"{stem[:half]}..{stem[-half:]}"
    stem = stem.strip() or "clip"
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return [Edit("set", ("clips", next(name for name in names if name not in clips)), file)]


def _wirings(gpio: int | None, board: int | None, patch: Patch | None) -> Iterator[Keys]:
    """The likeliest first."""
    others = patch.outputs if patch else ()
    if gpio is None:
        yield {"driver": "virtual"}
        return
    if gpio == SPI_PIN:
        yield {"driver": "spi"}
    elif not board:
        raise EditError(f"this machine is no Raspberry Pi, so it has only SPI, on GPIO {SPI_PIN}")
    dpi = {"driver": "dpi", "gpio": gpio}
    if any(other.driver_name == "dpi" for other in others):
        yield dpi
    taken = [getattr(x.driver.settings, "device", "") for x in others if x.driver_name == "pio"]
    if board == 5 and len(taken) < MOST_PIO:
        device = next(name for n in count() if (name := f"/dev/leds{n}") not in taken)
        yield {"driver": "pio", "gpio": gpio, "device": device}
    if board != 5 and gpio in PWM_AND_PCM_PINS:
        yield {"driver": "rpi", "gpio": gpio}
    if board:
        yield dpi


def _patch_so_far(text: str) -> Patch | None:
    """None while it has no output."""
    if not value_at(read(text), ("outputs",)):
        return None
    try:
        return parse_patch(text.encode(), "patch.yaml")
    except PatchError:
        raise EditError("mend the patch's mistakes first") from None


def _faults(text: str) -> tuple[bool, int]:
    """Whether it has a mistake, and how many warnings."""
    try:
        return False, len(advise(parse_patch(text.encode(), "patch.yaml")))
    except PatchError:
        return True, 0


def _free_universes(patch: Patch | None, size: int) -> Iterator[int]:
    """The first of each `size` free ones. They follow the last pixel, and pass over any fixture."""
    taken = set(patch.universes if patch else ())
    first = 1 + max(patch.slot_map.pixel_universes if patch else (), default=0)
    while True:
        if clashes := taken.intersection(range(first, first + size)):
            first = max(clashes) + 1
        else:
            yield first
            first += size


def _free_pins(patch: Patch, name: str, own: list[int]) -> list[int]:
    """Counted on from the output's last pin, and then from the first of all."""
    taken = {
        *own,
        *(x for plan in patch.outputs if plan.name != name for x in pins_of(plan.driver)),
    }
    taken |= {plan.options.power.gpio for plan in patch.outputs if plan.options.power}
    taken |= {button.gpio for button in patch.playback.buttons}
    free = [pin for pin in DPI_PINS if pin not in taken]
    return sorted(free, key=lambda pin: pin < own[-1]) if own else []


def _names_after(name: str, taken: Collection[str]) -> Iterator[str]:
    """`bar 3` is followed by `bar 4`, and `bar` by `bar 2`."""
    digits = re.search(r"\d*$", name)
    number = digits[0] if digits else ""
    stem = name.removesuffix(number) if number else f"{name} "
    names = (f"{stem}{n:0{len(number)}}" for n in count(int(number or 1) + 1))
    return (each for each in names if each not in taken)


def _moved(run: Keys, universes: int) -> Keys:
    has_one = str(run.get("universe")).isdecimal()
    return run | {"universe": int(run["universe"]) + universes} if has_one else run
