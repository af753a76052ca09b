"""Keeps the resident size level through months of reloads and clips. Only glibc can."""

import ctypes
import gc
from contextlib import suppress

M_ARENA_MAX = -8

_libc = ctypes.CDLL(None)


def share_one_heap() -> None:
    """Threads come and go with clips and devices, and each heap of theirs would keep its peak."""
    with suppress(AttributeError):
        _libc.mallopt(M_ARENA_MAX, 1)


def give_back_memory() -> None:
    """An old patch's tables hang in cycles, and a running show seldom sets off a collection."""
    gc.collect()
    with suppress(AttributeError):
        _libc.malloc_trim(0)
