"""What every port counts, and whom it listens to."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network

from bridge.receive.flood import Flood
from bridge.receive.protocol.packets import MalformedError

NOT_ALLOWED = "sender is outside `allow`"


class Tally:
    def __init__(self) -> None:
        self.packets = 0
        self.flood = Flood()
        self.rejected: Counter[str] = Counter()
        """Packets by reason."""
        self.first_rejected_from: dict[str, str] = {}
        self.allow(())

    def allow(self, networks: Sequence[IPv4Network]) -> None:
        @lru_cache(1024)
        def allows(address: str) -> bool:
            return not networks or any(IPv4Address(address) in network for network in networks)

        self._allows = allows

    def check_sender(self, address: str) -> None:
        if not self._allows(address):
            raise MalformedError(NOT_ALLOWED)

    def reject(self, error: MalformedError, address: str) -> None:
        self.rejected[str(error)] += 1
        self.first_rejected_from.setdefault(str(error), address)
