"""Each raises ValueError for a length or an index that does not fit."""

from typing import Any

_Buffer = Any  # anything contiguous, such as bytes or an array of numpy's
_Batch = tuple[memoryview, ...]  # Batch.views
_Streams = tuple[memoryview, ...]  # Streams._views
_Packets = tuple[bytearray, int, int, int, int]  # Packets.layout

def receive(
    fd: int, batch: _Batch, count: int, number_at: int, slots_at: int, oldest_s: float, /
) -> int:
    """Adds the datagrams that wait to the `count` in the batch, and returns how many it added."""

def find_known(
    known: dict[bytes, int],
    batch: _Batch,
    at: int,
    count: int,
    positions: list[int],
    rows: list[int],
    /,
) -> int:
    """Notes each packet from `at` on, up to the first unknown key. Returns where that is."""

def vouch(
    batch: _Batch,
    streams: _Streams,
    positions: list[int],
    rows: list[int],
    usual_steps: _Buffer,
    at_once_s: float,
    /,
) -> tuple[list[float], list[bool]] | None:
    """The packets' times, and whether each has new levels. None if any may be late or a repeat."""

def hold(
    batch: _Batch,
    streams: _Streams,
    positions: list[int],
    rows: list[int],
    weights: _Buffer,
    serial: int,
    /,
) -> None:
    """Puts each packet into its stream's row, and into that row's history."""

def copy_rows(to: _Buffer, to_rows: _Buffer, source: _Buffer, rows: _Buffer, /) -> None:
    """`to[to_rows] = source[rows]`, for rows of 512 levels."""

def look_up(slots: _Buffer, entries: _Buffer, table: _Buffer, /) -> tuple[bytes, int]:
    """A byte for each entry, and their sum. An entry is a slot's offset, plus its curve << 24."""

def count_levels(slots: _Buffer, entries: _Buffer, counts: _Buffer, /) -> None:
    """Adds to `counts` how often `look_up` would take each place of the table."""

def fill_packets(packets: _Packets, frame: bytes, number: int, /) -> None:
    """Copies the frame into the packets' payloads, and gives each that sequence number."""

def paint(*jobs: tuple[Any, ...]) -> list[tuple[bytes, int]]:
    """`look_up`, `fill_packets` and a send for many outputs. Gives each frame and its outcome.

    A job is slots, entries, table, the highest sum, the frame that is shown, packets, number, a
    socket or -1, and the bytes of one send. The outcome is -2 for a frame that passes that sum, and
    -1 for the one that is shown. Neither goes any further. Otherwise it is 0 or the send's `errno`.
    """

def draw(
    lanes: _Buffer,
    dots: _Buffer,
    shape: tuple[int, int, int, int],
    stripes: tuple[tuple[int, int, int, int, _Buffer], ...],
    /,
) -> None:
    """Draws the data stripes. Each is its first slot, its end, its pins, its bit, and its highs."""
