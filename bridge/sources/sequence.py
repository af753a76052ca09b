"""Which packets are late. Senders count in many ways, so each stream's own stride is learnt."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bridge.protocol.packets import BACKWARD_STEPS, Header
from bridge.sources.streams import AT_ONCE_S, HISTORY, Flags, Packets, Streams

LATEST_S = 0.75
"""No packet is delayed this long. Just under the 0.8 s at which still universes are repeated."""
SHARED_FROM = 20
"""From this stride on, a sender has one counter for all its universes."""
NEW_UNTIL = 3
"""Packets until a stream's stride counts as known."""


def _apart(one: Any, other: Any) -> Any:
    return abs((one - other + 128) % 256 - 128)


_STRIDES, _STEPS = np.ogrid[:256, :256]
# Most counters skip 0, so a step may be off by one.
_USUAL: Flags = (_apart(_STEPS, _STRIDES) <= 1) & ((_STEPS == 0) == (_STRIDES == 0))


def unusual_steps(streams: Streams, packets: Packets) -> list[int]:
    """The places of the packets that may be late, for their source's `Sequencer` to judge."""
    strides, steps = streams.stride[packets.rows], packets.numbers - streams.number[packets.rows]
    if strides.tobytes() == steps.tobytes():
        return []
    places: list[int] = (~_USUAL[strides, steps]).nonzero()[0].tolist()
    return places


def is_behind(number: int, last: int, elapsed_s: float) -> bool:
    """The standard's rule, for packets that have no stride."""
    return elapsed_s < LATEST_S and (number - last) % 256 in BACKWARD_STEPS


@dataclass(slots=True)
class Sequencer:
    """Remembers the last unusual packet: the same step twice running is the sender's new stride."""

    _accepted: int = -1
    _number: int = 0
    _step: int = 0
    _leaps_until: int = 0
    """A shared counter takes uneven steps when the sender skips still universes."""

    def accepts(
        self, streams: Streams, row: int, header: Header, number: int, now: float, *, leads: bool
    ) -> bool:
        """`leads` says that the number goes on from that of the sender's previous universe."""
        last, stride = int(streams.number[row]), int(streams.stride[row])
        accepted, elapsed_s = int(streams.accepted[row]), now - float(streams.held_at(row))
        step, follows = (number - last) % 256, accepted == self._accepted
        from_previous = (number - self._number) % 256 if follows else step
        is_habit = follows and bool(_USUAL[self._step, from_previous])
        is_new = accepted < NEW_UNTIL
        is_shared = stride >= SHARED_FROM or accepted < self._leaps_until
        if stride == 0 or (header.optional_numbers and 0 in (number, last, step)):
            late = False
        elif step == 0:
            late = not (is_habit or is_shared or (is_new and elapsed_s >= AT_ONCE_S))
        elif is_shared:
            frames_back = [_apart(step, -count * stride) <= count for count in (1, 2)]
            is_even = accepted >= self._leaps_until and not is_habit
            late = is_even and any(frames_back) and _apart(step, 2 * stride) > 2
        else:
            late = step in BACKWARD_STEPS and not (is_habit and is_new and from_previous > 128)
        leads = leads and (is_new or is_shared or stride > 1)
        late = late and elapsed_s < LATEST_S and not leads
        if not late and (is_habit or accepted == 1):
            streams.stride[row] = from_previous
        if (follows or (leads and not is_new)) and not (late or is_habit) and step >= SHARED_FROM:
            self._leaps_until = accepted + HISTORY
        self._accepted, self._number, self._step = accepted + (not late), number, from_previous
        return not late
