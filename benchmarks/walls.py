"""The wall with any mix of options: its patch, its desks, and how to tell a mixed frame."""

import random
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.burst import Burst
from tests.support import fseq
from tests.support.running import Bridge

PINS, PIN_BYTES, CONTROLS = range(4, 28), 3072, 999
# A mix has at most one of each group.
GROUPS = (
    ("RGBW from RGB", "five colours from RGB"),
    ("white balance",),
    ("dither",),
    ("16 bits", "16 bits from the desk too"),
    ("a moving dimmer",),
    ("the limiter at work",),
    ("a lost universe",),
    ("a fade", "a clip", "a test pattern"),
    ("a backup desk",),
    ("24 separate outputs",),
    ("the 38.4 MHz mode",),
    ("the page open",),
)
OPTIONS = tuple(option for group in GROUPS for option in group)
NOISE = np.random.default_rng(1).integers(40, 256, 4096).astype("u1")


def any_mix(seed: int) -> "Wall":
    chance = random.Random(seed)
    return Wall(tuple(chance.choice(group) for group in GROUPS if chance.random() < 0.6))


@dataclass(frozen=True)
class Wall:
    """Every universe has the same levels, so a frame is mixed if its universes differ."""

    options: tuple[str, ...] = ()

    def __str__(self) -> str:
        return ", ".join(self.options) or "plain"

    def has(self, *options: str) -> bool:
        return any(option in self.options for option in options)

    @property
    def order(self) -> str:
        return "GRB" + "W" * self.has("RGBW from RGB") + "WC" * self.has("five colours from RGB")

    @property
    def depth(self) -> int:
        return 1 + self.has("16 bits", "16 bits from the desk too")

    @property
    def pin_pixels(self) -> int:
        return PIN_BYTES // (len(self.order) * self.depth) // 8 * 8

    @property
    def universe_pixels(self) -> int:
        return 85 if self.has("16 bits from the desk too") else 170

    @property
    def outputs(self) -> int:
        return len(PINS) if self.has("24 separate outputs") else 1

    @cached_property
    def cells(self) -> np.ndarray:
        """For each pixel on the wires, its number in the desk's universes."""
        pixels, height = self.pin_pixels * len(PINS) // self.outputs, self.pin_pixels // 8
        columns = np.arange(pixels).reshape(height, -1).T.copy()
        columns[1::2] = columns[1::2, ::-1]
        each = -(-pixels // self.universe_pixels) * self.universe_pixels
        return (np.arange(self.outputs)[:, None] * each + columns.ravel()).ravel()

    @property
    def universes(self) -> int:
        return int(self.cells.max()) // self.universe_pixels + 1

    def patch(self, folder: Path) -> dict[str, Any]:
        """Matrices with serpentine columns, as in config/wall.yaml."""
        pins_each, height = len(PINS) // self.outputs, self.pin_pixels // 8
        shape = {"width": 8 * pins_each, "height": height, "along": "columns", "serpentine": True}
        run = {"matrix": shape, "format": "RGB16" if self.universe_pixels == 85 else "RGB"}
        outputs = {
            f"wall {n}": self._keys()
            | {
                "gpio": list(PINS[n * pins_each :][:pins_each]),
                "patch": [run | {"universe": 1 + n * self.universes // self.outputs}],
            }
            for n in range(self.outputs)
        }
        if not self.has("a fade", "a clip"):
            return {"outputs": outputs}
        frames = [np.tile(self.levels(3 * n)[:510], self.universes).tobytes() for n in range(200)]
        (folder / "clip.fseq").write_bytes(fseq.v2(frames, step_ms=25, block_frames=20))
        clip = {"file": "clip.fseq", "universe_size": 510}
        fade = 60 if self.has("a fade") else 0
        return {"outputs": outputs, "clips": {"clip": clip}, "playback": {"fade": fade}}

    def _keys(self) -> dict[str, Any]:
        # The show draws about 700 A. Either limit is below full white, so every frame is added up.
        amps = 200 if self.has("the limiter at work") else 1000
        chip = {"base": "ws2812b", "order": self.order, "bits": 8 * self.depth}
        keys = {
            "driver": "dpi",
            "chip": chip,
            "gamma": 2.2,
            "max_amps": amps / self.outputs / self.depth,
        }
        more = {
            "white balance": {"white_balance": [1, 0.9, 0.8]},
            "dither": {"dither": True},
            "together": {"together": "wall"},
            "a moving dimmer": {"dimmer": {"universe": CONTROLS}},
            "a lost universe": {"on_loss": {"to": "amber"}},
            "the 38.4 MHz mode": {"mode": "38.4MHz"},
        }
        return keys | {k: v for option in self.options for k, v in more.get(option, {}).items()}

    @property
    def hides_the_desk(self) -> bool:
        return self.has("a fade", "a clip", "a test pattern")

    def start(self, bridge: Bridge) -> None:
        if self.has("a fade", "a clip"):
            bridge.http("/api/play", {"clip": "clip"})
        if self.has("a test pattern"):
            bridge.http("/api/override", {"pattern": "chase"})

    def levels(self, frame: int) -> np.ndarray:
        return NOISE[frame * 7 % 3000 :][:512]

    def cue(self, desk: Burst, frame: int) -> None:
        desk.levels[:] = self.levels(frame)

    def desks(self) -> list[Burst]:
        """The first universe is the one that is lost."""
        numbers = [*range(1 + self.has("a lost universe"), self.universes + 1)]
        numbers += [CONTROLS] * self.has("a moving dimmer")
        return [Burst(numbers), *[Burst(numbers, cid=2, priority=50)] * self.has("a backup desk")]

    def pixels(self, strips: np.ndarray) -> np.ndarray:
        """A scan's bytes as a row of levels for each pixel."""
        levels = np.ascontiguousarray(strips).view(f">u{self.depth}")
        return levels.reshape(len(self.cells), -1).astype(np.int32)

    def is_mixed(self, pixels: np.ndarray) -> bool:
        """Dither parts two pixels by a step. A lost universe moves its own output's limiter."""
        skipped = self.universe_pixels if self.outputs == 1 else self.cells[self.pin_pixels :].min()
        is_compared = self.cells >= skipped * self.has("a lost universe")
        offsets, pixels = self.cells[is_compared] % self.universe_pixels, pixels[is_compared]
        one_universe = np.zeros((self.universe_pixels, pixels.shape[1]), np.int32)
        one_universe[offsets] = pixels
        return not self.has("a test pattern") and np.abs(pixels - one_universe[offsets]).max() > 1
