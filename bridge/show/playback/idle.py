"""What the idle clip means for the look beneath it. docs/look.md has the rules.

A console's last look is the clip's backdrop while that fades in. Once the clip hides it, that look
is over: a shadow keeps it from coming back when another console takes over.
"""

from dataclasses import replace

from bridge.patch.plan import Patch
from bridge.receive.merge.signal import Signals
from bridge.show.layers.playout import ClipMap, Handover, Shadow
from bridge.show.playback.dark import Dark
from bridge.show.playback.deck import Deck


class IdleWatch:
    def __init__(self) -> None:
        self.handover: Handover | None = None
        self.old_handover: Handover | None = None
        """The one that the last takeover has cut short."""
        self.shadows: dict[int, Shadow] = {}
        """Replaced and never changed, so that `is` tells whether there is news."""
        self.old_shadows = self.shadows
        """As before the last takeover, if the look that it has ended was to be seen."""
        self._hidden: dict[int, Shadow] = {}
        """The shadows that the next console will bring."""
        self._hidden_by: ClipMap | None = None
        self._fading_in: tuple[Deck | Dark, float] | None = None
        self._was_live = False

    def apply(self, patch: Patch) -> None:
        stays = set(patch.universes)
        self.shadows = {number: x for number, x in self.shadows.items() if number in stays}
        self._hidden = {number: x for number, x in self._hidden.items() if number in stays}

    def uncover(self) -> None:
        """There is no idle clip any more, so the held look is on stage again."""
        self._hidden = {}

    def follow(
        self, idle: Deck | Dark | None, patch: Patch, signals: Signals, now: float, *, is_live: bool
    ) -> None:
        """`idle` is the idle clip's deck while that is the current one, or else `dark`."""
        if is_live and not self._was_live:
            self._follow_a_takeover()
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

    def _follow_a_takeover(self) -> None:
        before = self.shadows
        if self._hidden:
            self.shadows, self._hidden = self.shadows | self._hidden, {}
        self.old_shadows = before if self.shadows is before else before | self._out_of_sight(before)
        self.old_handover = self.handover and replace(self.handover, makes_way=True)

    def _out_of_sight(self, before: dict[int, Shadow]) -> dict[int, Shadow]:
        """The parts of the new shadows that lie behind the idle clip, and so need not wait."""
        if not (clip_map := self._hidden_by):
            return {}
        shadows = {}
        for number in clip_map.universes & self.shadows.keys():
            new = self.shadows[number]
            slots = new.slots & clip_map.slots_of(number)
            if (old := before.get(number)) and old.lost_at == new.lost_at:
                slots |= old.slots
            shadows[number] = Shadow(slots, new.lost_at)
        return shadows

    def _hide(self, clip_map: ClipMap, signals: Signals) -> None:
        if clip_map is self._hidden_by:
            return
        self._hidden_by = clip_map
        for number in clip_map.universes:
            if not (pixels := signals[number].pixels).was_heard or pixels.is_live:
                continue
            slots = clip_map.slots_of(number)
            before = self._hidden.get(number) or self.shadows.get(number)
            if before and before.lost_at == pixels.lost_at:
                slots |= before.slots
            self._hidden[number] = Shadow(slots, pixels.lost_at)
