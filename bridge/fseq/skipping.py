"""Finds a place within a zstd block without unpacking what lies before it.

A block of our own recordings is many zstd frames, each of which states its size. Unpacking ten
seconds of a wall to reach the end of one would take a Pi 4 about a quarter of a second.
"""

import os
from dataclasses import replace

import zstandard

from bridge.fseq.header import Block

LONGEST_FRAME_HEADER, PART_HEADER, CHECKSUM = 18, 3, 4
RUN_OF_ONE_BYTE = 1


def skip_whole_frames(fd: int, block: Block, unwanted: int) -> tuple[Block, int]:
    """The rest of the block, and how many of the `unwanted` bytes it still begins with."""
    end = block.start + block.length
    while unwanted:
        head = os.pread(fd, LONGEST_FRAME_HEADER, block.start)
        facts = zstandard.get_frame_parameters(head)
        if not 0 < facts.content_size <= unwanted:  # a size that is not stated reads as huge
            break
        at = _past_the_parts(fd, block.start + zstandard.frame_header_size(head), end)
        at += CHECKSUM * facts.has_checksum
        if at >= end:
            raise EOFError
        block, unwanted = replace(block, start=at, length=end - at), unwanted - facts.content_size
    return block, unwanted


def _past_the_parts(fd: int, at: int, end: int) -> int:
    is_last = False
    while not is_last and at < end:
        if len(head := os.pread(fd, PART_HEADER, at)) < PART_HEADER:
            raise EOFError
        fields = int.from_bytes(head, "little")
        is_last, kind, size = bool(fields & 1), fields >> 1 & 3, fields >> 3
        at += PART_HEADER + (1 if kind == RUN_OF_ONE_BYTE else size)
    return at
