"""Makes up for a bug in rpi_ws281x 5.0.0, which cuts addresses to 32 bits when it unmaps them.

On a 64-bit system its mappings therefore stay, and whatever lies at the cut address goes instead.
Debian's Python has its code and its heap down there.
"""

import ctypes
import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from outputs import board

DEVICES = ("/dev/mem", "/dev/gpiomem")
LARGEST = 1 << 20  # the library maps some pages of registers and one DMA buffer
_LOW_BITS = (1 << 32) - 1


def mappings(inodes: Collection[int] | None = None) -> set[range]:
    """All, or only the shared ones of these files."""
    rows = map(str.split, (board.read_text("/proc/self/maps") or "").splitlines())
    return {
        range(*(int(address, 16) for address in span.split("-")))
        for span, mode, _, _, inode, *_ in rows
        if inodes is None or (mode.endswith("s") and int(inode) in inodes)
    }


def made_since(before: set[range]) -> set[range]:
    """By the library. Another thread may have mapped the display's buffers meanwhile."""
    return {span for span in mappings(_inodes()) - before if span.stop - span.start <= LARGEST}


def _inodes() -> set[int]:
    found = set()
    for device in DEVICES:
        with suppress(OSError), Path(device).open("r+b", buffering=0) as file:
            found.add(os.fstat(file.fileno()).st_ino)
    return found


def would_hit_others(ours: Collection[range], everything: Collection[range]) -> bool:
    cut = [
        range(s.start & _LOW_BITS, (s.start & _LOW_BITS) + len(s))
        for s in ours
        if s.start > _LOW_BITS
    ]
    return any(a.start < b.stop and b.start < a.stop for a in cut for b in everything)


def unmap_leftovers(ours: set[range]) -> None:
    for span in ours & mappings(_inodes()):
        ctypes.CDLL(None).munmap(ctypes.c_void_p(span.start), ctypes.c_size_t(len(span)))
