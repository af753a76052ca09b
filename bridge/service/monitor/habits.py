"""How each source sends, in plain words."""

from collections.abc import Iterator
from functools import cache

from bridge.receive.frames.cadence import Cadence
from bridge.receive.protocol import sacn
from bridge.receive.receiver import Receiver
from bridge.receive.sources.events import Event
from bridge.receive.sources.programs import MOST_FORMER_PORTS
from bridge.receive.sources.sequence import SHARED_FROM
from bridge.receive.sources.source import Source

SPACED_FROM_S = 0.0008


class Habits:
    """For one report: it reads the arrays once, for all sources."""

    def __init__(self, receiver: Receiver) -> None:
        streams, self._universes = receiver.streams, receiver.universes
        self._framers, self._strides = receiver.gate.framers.of_row, streams.stride.tolist()
        self._repeats = (streams.repeats > 2 + streams.accepted // 3).tolist()
        self._timing = cache(lambda framer: list(_timing(framer.cadence)) if framer.cadence else [])

    def of(self, source: Source) -> list[str]:
        universe = self._universes[source.header.universe]
        framers = self._framers.get(source.row)
        return [
            *(self._timing(framers[0][0]) if framers else ()),
            *self._packets(source),
            *(
                f"also heard from {x.header.address}"
                for x in universe.sources
                if x.twin_of is source
            ),
        ]

    def _packets(self, source: Source) -> Iterator[str]:
        if source.row >= len(self._strides):  # it has come since
            return
        header, stride = source.header, self._strides[source.row]
        if stride == 0:
            is_off = header.optional_numbers and not source.streams.number[source.row]
            yield "does not number its packets" if is_off else "never steps its sequence number"
        if self._repeats[source.row]:
            yield "repeats its packets"
        if stride >= SHARED_FROM:
            yield "has one counter for all its universes"
        if len(source.former_ports) >= MOST_FORMER_PORTS:
            yield "keeps changing its port"
        others = self._universes[header.universe].sources
        if header.destination is not None and any(
            x.header.destination not in (None, header.destination) for x in others
        ):
            yield f"sends to DDP id {header.destination}, and merges with the other ids"
        if header.layout is sacn.DRAFT_LAYOUT:
            yield "sends the draft of sACN"
        if Event.SHORT_PACKETS in source.faults and not header.keeps_slots:
            section = "sacn" if header.protocol == sacn.NAME else "artnet"
            yield (
                "shortens its packets, which darkens the later channels: "
                f"if they flash, set `short_packets: keep` under `inputs.{section}`"
            )


def _timing(cadence: Cadence) -> Iterator[str]:
    if cadence.bunched:
        yield "its packets arrive in bunches"
    elif cadence.spacing_s >= SPACED_FROM_S:
        yield f"spaces its universes about {max(1, round(cadence.spacing_s * 1000))} ms apart"
    elif cadence.spacing_s or cadence.present.all():
        yield "sends each frame in one burst"
    if cadence.shuffled:
        yield "sends its universes in changing order"
    if cadence.woke.any():
        yield "leaves universes out of some frames, or loses packets"
    elif cadence.has_still:
        yield "sends still universes less often"
