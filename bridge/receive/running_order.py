"""Knows a stretch of packets with one comparison, if they come in their senders' usual order."""

from array import array
from collections.abc import Mapping

import numpy as np

from bridge.receive.protocol.batch import Batch
from bridge.receive.sources.source import Source


class RunningOrder:
    """The keys of one port's streams end to end: each sender's, by ascending universe."""

    def __init__(
        self, by_key: Mapping[bytes, int], sources: Mapping[int, Source], size: int
    ) -> None:
        """`size` is that of this port's keys."""
        headers = {key: sources[row].header for key, row in by_key.items() if len(key) == size}
        keys = sorted(headers, key=lambda key: (headers[key].sender, headers[key].universe))
        self._size, self._keys = size, b"".join(keys)
        self._rows = array("l", [by_key[key] for key in keys])
        self._index_of = {key: index for index, key in enumerate(keys)}

    def stretch(self, batch: Batch, at: int) -> "array[int]":
        """The rows of the packets from `at` on, for as long as they follow the order."""
        if (index := self._index_of.get(batch.key(at))) is None:
            return array("l")
        count = min(batch.count - at, len(self._rows) - index)
        theirs = batch.key_bytes[at : at + count]
        if not self._keys.startswith(theirs.data, index * self._size):
            ours = np.frombuffer(self._keys, np.uint8, theirs.size, index * self._size)
            count = int((ours != theirs.ravel()).argmax()) // self._size
        return self._rows[index : index + count]
