"""All that changes with every packet, in arrays with a row for each stream.

A stream is one sender's levels for one universe. A packet's levels are *held* until their frame is
whole, and then *released*; only released levels are merged. There is no other copy of either.
Row 0 is no stream: it stays dark, and stands in wherever a row is missing.

Later stages read these arrays, and say when to hold and release. Only this folder writes them.
"""

from collections.abc import Callable, Container
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

import kernel
from bridge.patch.layout import Indices
from bridge.receive.protocol.batch import Batch
from bridge.receive.protocol.packets import SLOTS, Header

Levels = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Times = NDArray[np.float64]

HISTORY = 32
"""Packets of each stream whose time, number and fingerprint are remembered."""
AT_ONCE_S = 0.003
"""No console's frames are this close together, unless it repeats them or a network bunches them."""

LONGEST_BUNCH_S = 0.5
"""Wi-Fi that saves power holds packets back for up to a few beacons of 0.1 s."""

_FIRST_SLOTS = sliding_window_view(np.repeat(np.array([255, 0], np.uint8), SLOTS), SLOTS)[::-1]
"""Row n is 255 in the first n slots, and 0 in the rest."""
_WEIGHTS = np.cumprod(np.full(SLOTS // 8, 0x9E3779B97F4A7C15, np.uint64))
"""A fingerprint sums the levels, eight at a time, each multiplied by one of these odd numbers."""


class Packets(NamedTuple):
    rows: Indices
    numbers: NDArray[np.uint8]
    times: Times
    fingerprints: NDArray[np.uint64]
    """A hash of the levels. Different levels may share a hash, so that alone drops no packet."""
    changed: Flags
    """Whether the levels differ from those of the stream's previous packet."""
    levels: Levels

    def pick(self, which: slice | Indices) -> "Packets":
        columns: tuple[Any, ...] = self
        return Packets(*[column[which] for column in columns])

    def without(self, positions: Container[int]) -> "Packets":
        kept = [at for at in range(len(self.rows)) if at not in positions]
        return self.pick(np.array(kept, np.intp))


class Accepted(NamedTuple):
    """Packets that are to be used, in order of arrival. No stream has two."""

    rows: list[int]
    times: list[float]
    changed: list[bool]
    hold: Callable[[slice], None]
    """Keeps the levels of some of them until their frame is whole."""


class Streams:
    def __init__(self) -> None:
        self.held = np.zeros((1, SLOTS), np.uint8)
        self.released = np.zeros((1, SLOTS), np.uint8)
        self.pending = np.zeros(1, bool)
        """Whether `held` is newer than `released`."""

        self.heard_at = np.zeros(1)
        self.number = np.zeros(1, np.uint8)
        self.fingerprint = np.zeros(1, np.uint64)
        self.repeats = np.zeros(1, np.int64)
        self.accepted = np.zeros(1, np.int64)
        """Counts the packets held. Modulo HISTORY, it is the next column of the history."""
        self.past_times = np.zeros((1, HISTORY))
        self.past_numbers = np.zeros((1, HISTORY), np.uint8)
        self.past_fingerprints = np.zeros((1, HISTORY), np.uint64)
        self.past_serials = np.zeros((1, HISTORY), np.int64)
        """The order of arrival among all streams, which times are too coarse to give."""

        # Set by rare events, and read with every packet.
        self.size = np.zeros(1, np.intp)
        self.stride = np.zeros(1, np.uint8)
        """The usual step of the stream's sequence number."""
        self.bunched = np.zeros(1, bool)
        self.timeout_s = np.zeros(1)

        self._short: set[int] = set()
        self._keeping: set[int] = set()
        """The rows in `_short` whose later slots stay as they were: `short_packets: keep`."""
        self._renewed: set[int] = set()
        """Rows whose next packet has a new header, and so is no repeat whatever its levels."""
        self._free: list[int] = []
        self._serial = self.last_row = 0
        self._views = self._views_for_the_kernel()

    def add(self, timeout_s: float, now: float) -> int:
        if not self._free:
            rows = len(self.held)
            for name, array in self._arrays().items():
                # A frame writes one column of each history, so those are stored column by column.
                order: Literal["C", "F"] = "F" if name.startswith("past_") else "C"
                grown = np.zeros((2 * rows, *array.shape[1:]), array.dtype, order)
                grown[:rows] = array
                setattr(self, name, grown)
            self._free = list(range(2 * rows - 1, rows - 1, -1))
            self._views = self._views_for_the_kernel()
        row = self._free.pop()
        self.heard_at[row] = now
        self.timeout_s[row] = timeout_s
        self.stride[row] = 1
        return row

    def copy(self, row: int, to: int) -> None:
        for array in self._arrays().values():
            array[to] = array[row]

    def remove(self, row: int) -> None:
        for rows in (self._short, self._keeping, self._renewed):
            rows.discard(row)
        self.copy(0, to=row)
        self._free.append(row)

    def set_header(self, row: int, header: Header) -> None:
        self.size[row], self.timeout_s[row] = header.slots, header.timeout_s
        self._short.discard(row)
        self._keeping.discard(row)
        if header.slots < SLOTS:
            self._short.add(row)
            if header.keeps_slots:
                self._keeping.add(row)

    def renew(self, row: int, number: int) -> None:
        """Take the stream's next packet, which has this number, as in order and as new."""
        self.number[row] = (number - int(self.stride[row])) % 256
        self._renewed.add(row)

    def vouch(
        self, batch: Batch, positions: list[int], rows: list[int], usual_steps: Flags
    ) -> Accepted | None:
        """The kernel's way, for packets of which none can be a repeat, late or a special case."""
        if not kernel.is_on or self._renewed or self._keeping:
            return None
        found = kernel.vouch(batch.views, self._views, positions, rows, usual_steps, AT_ONCE_S)
        return found and Accepted(rows, *found, partial(self._hold_vouched, batch, positions, rows))

    def _hold_vouched(
        self, batch: Batch, positions: list[int], rows: list[int], part: slice
    ) -> None:
        if rows := rows[part]:
            kernel.hold(batch.views, self._views, positions[part], rows, _WEIGHTS, self._serial)
            self._serial += len(rows)
            self.last_row = rows[-1]

    def hear(
        self, rows: Indices, numbers: NDArray[np.uint8], times: Times, slots: Levels, backlog: bool
    ) -> Packets:
        """The packets that are not mere repeats. In a `backlog`, a stream has several packets."""
        pairs = same_stream(rows) if backlog else None
        if self._short:
            slots &= _FIRST_SLOTS[self.size[rows]]
        fingerprints = slots.view(np.uint64).dot(_WEIGHTS)
        changed = fingerprints != _before(self.fingerprint[rows], fingerprints, pairs)
        if self._renewed:
            self._mark_renewed(rows, changed)
        packets = Packets(rows, numbers, times, fingerprints, changed, slots)
        if changed.all():
            return packets
        # Equal fingerprints prove nothing, so look at the levels themselves.
        last_levels = _before(self.held.take(rows, 0), slots, pairs)
        if self._keeping:
            last_levels &= _FIRST_SLOTS[self.size[rows]]
        alike = ~changed  # compared as bytes: 5 µs for 144 rows on x86, and 8 by `array_equal`
        if last_levels[alike].tobytes() != slots[alike].tobytes():
            changed |= (last_levels != slots).any(axis=1)
        last_numbers = _before(self.number[rows], numbers, pairs)
        same_number = (numbers == last_numbers) & (self.stride[rows] != 0)
        # A network that bunches also delivers new frames at once, but with other universes between.
        adjacent = rows == np.concatenate(([self.last_row], rows[:-1]))
        within_a_bunch_s = np.where(adjacent, LONGEST_BUNCH_S, 0.0)
        within_s = np.where(self.bunched[rows], within_a_bunch_s, AT_ONCE_S)
        at_once = times < _before(self.held_at(rows), times, pairs) + within_s
        if not len(repeats := (~changed & (same_number | at_once)).nonzero()[0]):
            return packets
        np.add.at(self.repeats, rows[repeats], 1)
        self.heard_at[rows[repeats]] = times[repeats]
        return packets.without(set(repeats.tolist()))

    def held_at(self, rows: Indices | int) -> Times:
        """When each stream's last held packet came. Unlike `heard_at`, this ignores repeats."""
        held_at: Times = self.past_times[rows, (self.accepted[rows] - 1) % HISTORY]
        return held_at

    def hold(self, packets: Packets, part: slice) -> None:
        """Keep these levels until their frame is whole. No stream may have two of the packets."""
        rows, numbers, times, fingerprints, _, levels = packets.pick(part)
        if not len(rows):
            return
        if self._keeping:
            keeps = np.isin(rows, list(self._keeping))
            levels[keeps] |= self.held[rows[keeps]] & ~_FIRST_SLOTS[self.size[rows[keeps]]]
        self.held[rows] = levels
        self.pending[rows] = True
        past = rows, self.accepted[rows] % HISTORY
        self.accepted[rows] += 1
        self.heard_at[rows] = self.past_times[past] = times
        self.number[rows] = self.past_numbers[past] = numbers
        self.fingerprint[rows] = self.past_fingerprints[past] = fingerprints
        self.past_serials[past] = np.arange(self._serial, self._serial + len(rows))
        self._serial += len(rows)
        self.last_row = rows.item(-1)

    def hold_frame(self, rows: Indices, levels: Levels, now: float) -> None:
        """As `hold`, but with no history: a sender of whole frames needs no study."""
        self.held[rows] = levels
        self.pending[rows], self.heard_at[rows] = True, now
        self.accepted[rows] += 1

    def release(self, rows: Indices) -> None:
        copy_rows(self.released, rows, self.held, rows)
        self.pending[rows] = False

    def set_pending(self, row: int, *, pending: bool) -> None:
        self.pending[row] = pending

    def set_bunched(self, rows: Indices, *, bunched: bool) -> None:
        self.bunched[rows] = bunched

    def _mark_renewed(self, rows: Indices, changed: Flags) -> None:
        for at, row in enumerate(rows.tolist()):
            if row in self._renewed:
                self._renewed.remove(row)
                changed[at] = True

    def _views_for_the_kernel(self) -> tuple[memoryview, ...]:
        """In the order of `borrow_streams` in kernel/read.c."""
        latest = self.pending, self.heard_at, self.number, self.fingerprint, self.accepted
        rare = self.size, self.stride, self.bunched
        pasts = self.past_times, self.past_numbers, self.past_fingerprints, self.past_serials
        arrays: tuple[Any, ...] = self.held, *latest, *rare, *(past.T for past in pasts)
        return tuple(array.data for array in arrays)

    def _arrays(self) -> dict[str, NDArray[Any]]:
        return {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}


def copy_rows(to: Levels, to_rows: Indices, source: Levels, rows: Indices) -> None:
    if kernel.is_on:
        kernel.copy_rows(to, to_rows, source, rows)
    else:
        to[to_rows] = source.take(rows, 0)


def same_stream(rows: Indices) -> tuple[Indices, Indices]:
    """The positions of all pairs of packets that follow each other in one stream."""
    order = rows.argsort(kind="stable")
    in_order = rows[order]
    (same,) = (in_order[1:] == in_order[:-1]).nonzero()
    return order[same], order[same + 1]


def _before(
    latest: NDArray[Any], values: NDArray[Any], pairs: tuple[Indices, Indices] | None
) -> NDArray[Any]:
    """For each packet, the value of its stream's previous packet, which may be in this batch."""
    if pairs:
        earlier, later = pairs
        latest[later] = values[earlier]  # `latest` is a copy, as repeated rows make no slice
    return latest
