"""Keeps a second pixelbridge off our wires. Two would garble each other's frames."""

from collections.abc import Collection

from bridge.locks import Lock, TakenError
from bridge.patch.plan import Patch
from bridge.service.network.multicast import raise_descriptor_limit
from bridge.service.prepare import StartError


class WireLocks:
    def __init__(self) -> None:
        self._held: dict[str, Lock] = {}

    def take(self, patch: Patch) -> None:
        """Raises StartError. What it took by then is held until `keep_only` or `close`."""
        raise_descriptor_limit()  # each lock is one
        for wire, output in wires_of(patch).items():
            try:
                self._held[wire] = self._held.get(wire) or Lock(f"wire {wire}")
            except TakenError:
                raise StartError(
                    f"output `{output}`: another pixelbridge is driving {wire}; "
                    "stop it (the service: `sudo systemctl stop pixelbridge`)"
                ) from None
            except OSError as error:
                raise StartError(f"cannot lock {wire}: {error.strerror}") from None

    def keep_only(self, wires: Collection[str]) -> None:
        for wire in self._held.keys() - wires:
            self._held.pop(wire).release()

    def close(self) -> None:
        self.keep_only(())


def wires_of(patch: Patch) -> dict[str, str]:
    """What its outputs claim, each with the name of one that does."""
    return {
        claim.resource: output.name
        for output in patch.outputs
        for claim in output.driver.settings.claims()
    }
