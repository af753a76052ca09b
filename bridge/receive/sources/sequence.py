"""Which packets are late. Senders count in many ways, so each stream's own stride is learnt."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bridge.receive.protocol.packets import Header
from bridge.receive.sources.streams import AT_ONCE_S, HISTORY, Flags, Packets, Streams

BACKWARD_STEPS = frozenset(step % 256 for step in range(-19, 0))
"""A sequence number this far back is a late packet. Any further is a sender starting anew."""
LATEST_S = 0.75
"""No packet is delayed this long. Just under the 0.8 s at which still universes are repeated."""
SHARED_FROM = 20
"""From this stride on, a sender has one counter for all its universes."""
NEW_UNTIL = 3
"""A stream's stride counts as known after this many packets."""


def _apart(one: Any, other: Any) -> Any:
    return abs((one - other + 128) % 256 - 128)


_STRIDES, _STEPS = (axis.astype(np.int16) for axis in np.ogrid[:256, :256])
# By stride and step: whether the step is usual. Most counters skip 0, so it may be off by one.
USUAL: Flags = (_apart(_STEPS, _STRIDES) <= 1) & ((_STEPS == 0) == (_STRIDES == 0))


def unusual_steps(streams: Streams, packets: Packets) -> list[int]:
    """The positions of the packets that may be late, for their source's `Sequencer` to judge."""
    rows = packets.rows
    strides, steps = streams.stride[rows], packets.numbers - streams.number[rows]
    positions: list[int] = (~USUAL[strides, steps]).nonzero()[0].tolist()
    return positions


def is_behind(number: int, last: int, elapsed_s: float) -> bool:
    """The standard's rule, for packets that have no stride."""
    return elapsed_s < LATEST_S and (number - last) % 256 in BACKWARD_STEPS


@dataclass(frozen=True, slots=True)
class _Doubt:
    """What is known of a packet whose number is not the usual step on."""

    step: int
    """How far the number is past that of the last packet that was taken, modulo 256."""
    stride: int
    elapsed_s: float
    is_unnumbered: bool
    """Art-Net lets a sender repeat a number, or send 0 for none."""
    is_new: bool
    """The stream's stride is not known yet."""
    repeats_a_step: bool
    """The unusual packet just before this one took the same step."""
    that_step: int
    leads: bool
    """The packet's number goes on from that of the sender's previous universe."""
    leaps: bool
    """A shared counter takes uneven steps when the sender skips still universes."""

    @property
    def is_shared(self) -> bool:
        return self.stride >= SHARED_FROM or self.leaps

    @property
    def is_a_frame_or_two_back(self) -> bool:
        is_back = any(_apart(self.step, -count * self.stride) <= count for count in (1, 2))
        is_after_a_lost_packet = _apart(self.step, 2 * self.stride) <= 2
        return is_back and not is_after_a_lost_packet


class _Case(NamedTuple):
    name: str
    is_taken: bool
    fits: Callable[[_Doubt], bool]


TAKE, DROP = True, False
# The first case that fits decides.
# fmt: off
_CASES = (
    _Case("a sender that starts again", TAKE, lambda x: x.elapsed_s >= LATEST_S),
    _Case("no numbers", TAKE, lambda x: x.stride == 0 or x.is_unnumbered),
    _Case("the next number of a shared counter", TAKE,
          lambda x: x.leads and (x.is_new or x.is_shared or x.stride > 1)),
    _Case("a number that has got stuck", TAKE, lambda x: x.step == 0 and x.repeats_a_step),
    _Case("a shared counter that has gone round", TAKE, lambda x: x.step == 0 and x.is_shared),
    _Case("a new sender that never steps", TAKE,
          lambda x: x.step == 0 and x.is_new and x.elapsed_s >= AT_ONCE_S),
    _Case("the same number again", DROP, lambda x: x.step == 0),
    _Case("a shared counter with uneven or new steps", TAKE,
          lambda x: x.is_shared and (x.leaps or x.repeats_a_step)),
    _Case("an older frame of a shared counter", DROP,
          lambda x: x.is_shared and x.is_a_frame_or_two_back),
    _Case("any other step of a shared counter", TAKE, lambda x: x.is_shared),
    _Case("a new sender whose stride is nearly 256", TAKE,
          lambda x: x.is_new and x.repeats_a_step and x.that_step > 128),
    _Case("late by the standard's rule", DROP, lambda x: x.step in BACKWARD_STEPS),
    _Case("a step forward, past lost packets", TAKE, lambda x: True),
)
# fmt: on


@dataclass(slots=True)
class Sequencer:
    """Remembers the last unusual packet: the same step twice running is the sender's new stride."""

    _accepted: int = -1
    _number: int = 0
    _step: int = 0
    _leaps_until: int = 0

    def accepts(
        self, streams: Streams, row: int, header: Header, number: int, now: float, *, leads: bool
    ) -> bool:
        last, accepted = int(streams.number[row]), int(streams.accepted[row])
        step = (number - last) % 256
        follows_an_unusual_one = accepted == self._accepted
        own_step = (number - self._number) % 256 if follows_an_unusual_one else step
        doubt = _Doubt(
            step=step,
            stride=int(streams.stride[row]),
            elapsed_s=now - float(streams.held_at(row)),
            is_unnumbered=header.optional_numbers and 0 in (number, last, step),
            is_new=accepted < NEW_UNTIL,
            repeats_a_step=follows_an_unusual_one and bool(USUAL[self._step, own_step]),
            that_step=own_step,
            leads=leads,
            leaps=accepted < self._leaps_until,
        )
        is_taken = next(case.is_taken for case in _CASES if case.fits(doubt))
        if is_taken:
            if doubt.repeats_a_step or accepted == 1:
                streams.stride[row] = own_step
            shares_a_counter = leads and not doubt.is_new and (doubt.is_shared or doubt.stride > 1)
            is_leap = step >= SHARED_FROM and not doubt.repeats_a_step
            if is_leap and (follows_an_unusual_one or shares_a_counter):
                self._leaps_until = accepted + HISTORY
        self._accepted = accepted + 1 if is_taken else accepted
        self._number, self._step = number, own_step
        return is_taken
