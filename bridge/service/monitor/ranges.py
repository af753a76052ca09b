"""Universes grouped by what feeds them, so that a desk with 500 of them is one row."""

from collections import defaultdict
from typing import Any

from bridge.text import spans

_IDENTITY = ("name", "address", "protocol", "priority", "per_address_priority", "active", "sync")
_COUNTS = ("late", "ignored", "refused")


class Ranges:
    """Is given the rows of the status one by one."""

    def __init__(self) -> None:
        self._sources: dict[tuple[Any, ...], list[tuple[int, dict[str, Any]]]] = defaultdict(list)
        self._clips: dict[str, list[int]] = defaultdict(list)
        self._states: dict[str, list[int]] = {"lost": [], "waiting": []}
        self._counts: dict[str, dict[int, int]] = defaultdict(dict)

    def add(self, row: dict[str, Any]) -> None:
        number = row["universe"]
        for source in row["sources"]:
            self._sources[tuple(source[key] for key in _IDENTITY)].append((number, source))
        if row["clip"]:
            self._clips[row["clip"]].append(number)
        if row["state"] in self._states:
            self._states[row["state"]].append(number)
        for key in _COUNTS:
            if row[key]:
                self._counts[key][number] = row[key]

    def summary(self) -> dict[str, Any]:
        return {
            "sources": [_source(each) for each in self._sources.values()],
            "clips": [{"name": name, "universes": spans(x)} for name, x in self._clips.items()],
            "counts": {
                key: {"packets": sum(each.values()), "universes": spans(each)}
                for key, each in self._counts.items()
            },
            **{state: spans(numbers) for state, numbers in self._states.items()},
        }


def _source(rows: list[tuple[int, dict[str, Any]]]) -> dict[str, Any]:
    return {key: rows[0][1][key] for key in _IDENTITY} | {
        "universes": spans(number for number, _ in rows),
        "rate": max(source["rate"] for _, source in rows),
        "habits": list({habit: None for _, source in rows for habit in source["habits"]}),
    }
