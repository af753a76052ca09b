"""Gives each sender a framer, and each of its streams that framer's number.

A sender is a CID or an Art-Net port at one address. Some programs have one of those for each
universe, so all of an address that send a single universe count as one sender.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from bridge.frames.framer import Framer, Release
from bridge.frames.pictures import Pictures
from bridge.sources.source import Source
from bridge.sources.streams import Streams


@dataclass(eq=False)
class _Sender:
    number: int
    universes: set[int] = field(default_factory=set)


class Senders:
    def __init__(self, pictures: Pictures, streams: Streams, release: Release) -> None:
        self.framers: dict[int, Framer] = {}
        self._new_framer = partial(Framer, pictures, streams, release)
        self._streams = streams
        self._numbers = count(1)
        self._senders: dict[Hashable, _Sender] = {}
        self._homes: dict[Source, tuple[Hashable, Hashable]] = {}
        self._loners: dict[Hashable, Source] = {}

    @property
    def deadline(self) -> float:
        return min([framer.deadline for framer in self.framers.values()], default=math.inf)

    def join(self, source: Source, now: float) -> None:
        header = source.header
        identity = (header.sender, header.port)
        if identity not in self._senders and (loner := self._loners.get(identity)):
            self.leave(loner)
            self._place(loner, identity, identity, now)
        for home in self._homes_for(source, identity):
            if home not in self._senders or header.universe not in self._senders[home].universes:
                self._place(source, home, identity, now)
                if home != identity:
                    self._loners[identity] = source
                return

    def leave(self, source: Source) -> None:
        if source not in self._homes:
            return
        home, identity = self._homes.pop(source)
        sender = self._senders[home]
        sender.universes.remove(source.header.universe)
        if self._loners.get(identity) is source:
            del self._loners[identity]
        self.framers[sender.number].leave(source.row)
        self._streams.framer[source.row] = 0
        if not sender.universes:
            del self._senders[home], self.framers[sender.number]

    def _homes_for(self, source: Source, identity: Hashable) -> Iterator[Hashable]:
        if identity in self._senders:
            yield identity
        yield from ((source.header.protocol, source.header.address, n) for n in count())

    def _place(self, source: Source, home: Hashable, identity: Hashable, now: float) -> None:
        if home not in self._senders:
            self._senders[home] = _Sender(number := next(self._numbers))
            self.framers[number] = self._new_framer()
        sender = self._senders[home]
        sender.universes.add(source.header.universe)
        self._homes[source] = home, identity
        self._streams.framer[source.row] = sender.number
        self.framers[sender.number].join(source.row, now)
