"""What a recording holds: the consoles and the clips, before any output's dimmer or `on_loss`."""

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices
from bridge.patch.plan import Patch
from bridge.patch.slot_map import NONE
from bridge.receive.merge.signal import Signals
from bridge.show.layers.playout import Playout
from bridge.show.look import FULL, Slots


def as_recorded(
    patch: Patch, indices: Indices, consoles: Slots, signals: Signals, playout: Playout
) -> Slots:
    """`consoles` has a row for each of `indices`, which are rows of the patch's slot map."""
    slot_map, beneath = patch.slot_map, consoles.copy()
    for number, shadow in playout.shadows.items():
        if number in signals and shadow.lost_at == signals[number].pixels.lost_at:
            beneath[indices == slot_map.index_of[number]] *= ~(
                shadow.slots & _pixels(patch, number)
            )
    has_console = np.zeros(beneath.shape, bool)
    for number, channel in patch.dimmers:
        presence, is_its_row = (
            signals[number].control(channel),
            indices == slot_map.index_of[number],
        )
        if not _pixels(patch, number)[channel - 1]:
            has_console[is_its_row, channel - 1] = presence.is_live
            if not presence.was_heard:  # or the recording would play black
                beneath[is_its_row, channel - 1] = FULL
    if not playout.clips:
        return beneath
    levels, rest = np.zeros(beneath.shape, np.float32), np.ones(beneath.shape, np.float32)
    for clip in playout.clips:
        if clip.clip_map.slot_map is slot_map:
            positions = clip.clip_map.positions[indices]
            weights = ((positions != NONE) & ~has_console) * np.float32(clip.weight)
            levels += np.frombuffer(clip.frame, np.uint8).take(positions) * weights
            rest -= weights
    levels += beneath * rest.clip(0)
    return (levels + 0.5).clip(0, 255).astype(np.uint8)


def _pixels(patch: Patch, number: int) -> NDArray[np.bool_]:
    slots: NDArray[np.bool_] = patch.slot_map.has_pixel[patch.slot_map.index_of[number]]
    return slots
