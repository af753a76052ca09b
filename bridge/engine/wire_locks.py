"""Keeps a second pixelbridge off our wires. Two would garble each other's frames.

A lock is a socket with a name and no file: it needs no folder that both users may write to, and
the kernel frees it however the process ends.
"""

import hashlib
import socket
from collections import Counter
from collections.abc import Collection

from bridge.engine.prepare import StartError
from bridge.patch.plan import Patch

_sockets: dict[str, socket.socket] = {}
_holders: Counter[str] = Counter()
"""A lock belongs to the process, in which a command and its engine may both hold it."""


class WireLocks:
    def __init__(self) -> None:
        self._held: set[str] = set()

    def take(self, patch: Patch) -> None:
        """Raises StartError. What it took by then is held until `keep_only` or `close`."""
        for wire, output in wires_of(patch).items():
            if wire in self._held:
                continue
            if not _holders[wire]:
                _sockets[wire] = _lock(wire, output)
            _holders[wire] += 1
            self._held.add(wire)

    def keep_only(self, wires: Collection[str]) -> None:
        for wire in self._held.difference(wires):
            self._held.remove(wire)
            _holders[wire] -= 1
            if not _holders[wire]:
                _sockets.pop(wire).close()

    def close(self) -> None:
        self.keep_only(())


def wires_of(patch: Patch) -> dict[str, str]:
    """What its outputs claim, each with the name of one that does."""
    return {
        claim.resource: output.name
        for output in patch.outputs
        for claim in output.driver.settings.claims()
    }


def _lock(wire: str, output: str) -> socket.socket:
    name = hashlib.sha256(wire.encode(errors="replace")).hexdigest()  # a path may be too long
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(f"\0pixelbridge/wire/{name}")
    except OSError:
        lock.close()
        raise StartError(
            f"output `{output}`: another pixelbridge is driving {wire}; "
            "stop it (the service: `sudo systemctl stop pixelbridge`)"
        ) from None
    return lock
