"""What the idle clip means for the look beneath it. docs/look.md has the rules.

A console's last look is the clip's backdrop while that fades in. Once the clip hides it, that look
is over: a shadow keeps it from coming back when another console takes over.
"""

from bridge.look.playout import ClipMap, Handover, Shadow
from bridge.merge.signal import Signals
from bridge.patch.plan import Patch
from bridge.patch.slot_map import NONE
from bridge.playback.deck import Deck


class IdleWatch:
    def __init__(self) -> None:
        self.handover: Handover | None = None
        self.shadows: dict[int, Shadow] = {}
        """Replaced and never changed, so that `is` tells whether there is news."""
        self.old_shadows = self.shadows
        """As before the last takeover."""
        self._hidden: dict[int, Shadow] = {}
        """The shadows that the next console will bring."""
        self._hidden_by: ClipMap | None = None
        self._fading_in: tuple[Deck, float] | None = None
        self._was_live = False

    def apply(self, patch: Patch) -> None:
        stays = set(patch.universes)
        self.shadows = {number: x for number, x in self.shadows.items() if number in stays}
        hidden = self._hidden if patch.playback.idle else {}  # or the held look is on stage again
        self._hidden = {number: x for number, x in hidden.items() if number in stays}

    def follow(
        self, idle: Deck | None, patch: Patch, signals: Signals, now: float, *, is_live: bool
    ) -> None:
        """`idle` is the idle clip's deck while that is the current one."""
        if is_live and not self._was_live:
            self.old_shadows = self.shadows
        if is_live and self._hidden:
            self.shadows, self._hidden = self.shadows | self._hidden, {}
        if idle and self._was_live:
            self._fading_in = idle, now
        self._was_live, self.handover = is_live, None
        clip_map = idle and idle.clip_map(patch.slot_map)
        if not (idle and clip_map):
            self._fading_in = self._hidden_by = None
        elif idle.weight == 1:
            self._fading_in = None
            self._hide(clip_map, signals)
        elif self._fading_in and self._fading_in[0] is idle:
            self.handover = Handover(clip_map, self._fading_in[1])

    def _hide(self, clip_map: ClipMap, signals: Signals) -> None:
        if clip_map is self._hidden_by:
            return
        self._hidden_by = clip_map
        for number in clip_map.universes:
            if not (pixels := signals[number].pixels).was_heard:
                continue
            slots = clip_map.positions[clip_map.slot_map.index_of[number]] != NONE
            before = self._hidden.get(number) or self.shadows.get(number)
            if before and before.lost_at == pixels.lost_at:
                slots |= before.slots
            self._hidden[number] = Shadow(slots, pixels.lost_at)
