"""FSEQ files written out by hand from FPP's description. They share no code with the bridge."""

import zlib

import zstandard

KINDS = ("none", "zstd", "zlib")


def _little(number, size):
    return number.to_bytes(size, "little")


def _start(offset, version, tables_end, channels, frames, step_ms):
    shape = _little(channels, 4) + _little(frames, 4) + bytes([step_ms, 0])
    return b"PSEQ" + _little(offset, 2) + bytes(version[::-1]) + _little(tables_end, 2) + shape


def v1(frames, step_ms=50):
    start = _start(28, (1, 0), 28, len(frames[0]), len(frames), step_ms)
    return start + bytes(8) + b"".join(map(bytes, frames))


def _zstd(data):
    """As xLights does it, with no size in the frame. And in two frames, as it may."""
    packer = zstandard.ZstdCompressor(write_content_size=False)
    return packer.compress(data[:5]) + packer.compress(data[5:])


def v2(frames, kind="zstd", step_ms=50, *, block_frames=3, **more):
    pack = {"none": bytes, "zstd": _zstd, "zlib": zlib.compress}[kind]
    firsts = range(0, len(frames), block_frames)
    blocks = [pack(b"".join(map(bytes, frames[at : at + block_frames]))) for at in firsts]
    shape = len(frames[0]), len(frames), kind, step_ms, list(map(len, blocks)), block_frames
    return v2_header(*shape, **more) + b"".join(blocks)


def v2_header(channels, frames, kind, step_ms, lengths, block_frames, *, ranges=(), notes=b""):
    entries = (_little(at * block_frames, 4) + _little(x, 4) for at, x in enumerate(lengths))
    table = b"" if kind == "none" else b"".join(entries) + bytes(16)  # and two spare ones
    count = len(table) // 8
    table += b"".join(_little(start, 3) + _little(size, 3) for start, size in ranges)
    notes = b"\x0b\0mfa.mp3\0\0" + notes
    start = _start(32 + len(table) + len(notes), (2, 2), 32 + len(table), channels, frames, step_ms)
    counts = bytes([count >> 8 << 4 | KINDS.index(kind), count & 255, len(ranges), 0])
    return start + counts + bytes(8) + table + notes


def vixen(frames, block_frames, *, phantoms=1, notes=b"\x0c\0spVixen 3\0"):
    """Blocks that are flushed and never ended, a first one of ten frames, and too high a count."""
    firsts = [0, *range(10, len(frames), block_frames)]
    blocks = []
    for first, end in zip(firsts, [*firsts[1:], len(frames)], strict=True):
        packer = zstandard.ZstdCompressor(level=10).compressobj()
        packed = packer.compress(b"".join(frames[first:end]))
        blocks.append(packed + packer.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK))
    table = b"".join(
        _little(at, 4) + _little(len(x), 4) for at, x in zip(firsts, blocks, strict=True)
    )
    rest = table + notes + bytes(8 * phantoms)
    start = _start(32 + len(rest), (2, 0), 32 + len(table), len(frames[0]), len(frames), 50)
    return start + bytes([1, len(blocks) + phantoms, 0, 0]) + bytes(8) + rest + b"".join(blocks)


def v2_bare(frames, offset):
    """Version 2 with no tables, and perhaps no room for its id."""
    start = _start(offset, (2, 0), offset, len(frames[0]), len(frames), 20)
    return start.ljust(offset, b"\0") + b"".join(frames)


def damaged(data):
    """In its last block, where only unpacking shows it."""
    start, _, end = data.rpartition(zstandard.FRAME_HEADER)
    start, _, middle = start.rpartition(zstandard.FRAME_HEADER)
    return start + bytes(4) + middle + bytes(4) + end
