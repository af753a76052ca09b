"""Turns counters into rates."""

from collections.abc import Mapping


class Meters:
    def __init__(self) -> None:
        self._counts: Mapping[object, int] = {}
        self._rates: dict[object, float] = {}
        self._sampled_at: float | None = None

    def sample(self, counts: Mapping[object, int], now: float) -> None:
        if self._sampled_at is not None and (elapsed := now - self._sampled_at):
            self._rates = {k: (n - self._counts.get(k, 0)) / elapsed for k, n in counts.items()}
        self._counts, self._sampled_at = counts, now

    def rate(self, key: object) -> float:
        return round(self._rates.get(key, 0.0), 1)
