"""Streams a file's frames. Only one frame and the decompressor's window are held in memory."""

import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

import zstandard

from bridge.fseq.header import (
    FIXED,
    ID_AT,
    LONGEST,
    Block,
    Compression,
    FileHeader,
    FseqError,
    parse_header,
)
from bridge.fseq.skipping import skip_whole_frames

CHUNK = 1 << 16
MOST_WINDOW = 1 << 27
ZSTD_END = b"\x01\0\0"
"""An empty last block. Vixen never ends its frames, and the reader would stop short without it."""
_READ_ERRORS = OSError, EOFError, zlib.error, zstandard.ZstdError


class OverwrittenError(Exception):
    """The open file has changed, so that nothing more in it can be trusted."""


class Sequence:
    def __init__(self, path: Path) -> None:
        """Raises FseqError."""
        self._fd = -1
        try:
            self._fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
            if not stat.S_ISREG((facts := os.fstat(self._fd)).st_mode):
                raise FseqError("is not a file")
            self.stamp = _stamp(facts)
            self._size = facts.st_size
            start = os.pread(self._fd, LONGEST, 0)
            self.header: FileHeader = parse_header(start, facts.st_size)
            self._id = start[ID_AT : FIXED.size]
        except (OSError, FseqError) as error:
            self.close()
            raise (_unreadable(error) if isinstance(error, OSError) else error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        fd, self._fd = self._fd, -1
        if fd >= 0:
            os.close(fd)

    def frames(self, first: int = 0) -> Iterator[bytes]:
        """Yields the frames that can be read, and then raises FseqError if the file has more.

        Raises OverwrittenError if the file is replaced meanwhile, so no frame mixes two files.
        """
        try:
            for frame in self._frames(first):
                self._check_unchanged()
                yield frame
        except FseqError:
            self._check_unchanged()
            raise

    def verify(self) -> None:
        """Unpacks the whole file, in small pieces however large a frame is. Raises FseqError."""
        header, done = self.header, 0
        if not (header.compression or header.is_cut_off):
            return
        try:
            for block in header.blocks:
                stream = self._stream(block)
                end = done + block.frames * header.channels
                while done < end:
                    if not (piece := stream.read(min(4 * CHUNK, end - done))):
                        raise EOFError
                    done += len(piece)
        except _READ_ERRORS as error:
            raise self._broken(error, done // header.channels) from None

    def _broken(self, error: Exception, good_frames: int) -> FseqError:
        if isinstance(error, OSError):
            return _unreadable(error)
        what = "cut off" if self.header.is_cut_off else "damaged"
        where = f"{good_frames * self.header.step_s:.1f} of {self.header.seconds:.1f} s"
        return FseqError(f"is {what} after {where}; copy or export it again")

    def _check_unchanged(self) -> None:
        with suppress(OSError):  # the next read will say what is wrong
            facts = os.fstat(self._fd)
            if _stamp(facts) != self.stamp and not self._has_only_grown(facts):
                raise OverwrittenError

    def _has_only_grown(self, facts: os.stat_result) -> bool:
        """Whether this is a recording that is still being made: its id is its starting time."""
        if not self.header.universes or facts.st_size < self._size:
            return False
        return os.pread(self._fd, len(self._id), ID_AT) == self._id

    def _frames(self, first: int) -> Iterator[bytes]:
        header, count = self.header, 0
        try:
            for block in header.blocks:
                skipped = min(max(0, first - count), block.frames)
                count += skipped
                if skipped == block.frames:
                    continue
                stream = self._stream_from(block, skipped * header.channels)
                for _ in range(block.frames - skipped):
                    frame = stream.read(header.channels)
                    while len(frame) < header.channels:
                        if not (more := stream.read(header.channels - len(frame))):
                            raise EOFError
                        frame += more
                    count += 1
                    yield frame
        except _READ_ERRORS as error:
            raise self._broken(error, count) from None

    def _stream_from(self, block: Block, unwanted: int) -> "_Stream":
        if not self.header.compression:
            start, length = block.start + unwanted, block.length - unwanted
            return self._stream(replace(block, start=start, length=length))
        if self.header.compression is Compression.ZSTD:
            block, unwanted = skip_whole_frames(self._fd, block, unwanted)
        stream = self._stream(block)
        while unwanted:
            if not (piece := stream.read(min(4 * CHUNK, unwanted))):
                raise EOFError
            unwanted -= len(piece)
        return stream

    def _stream(self, block: Block) -> "_Stream":
        is_zstd = self.header.compression is Compression.ZSTD
        region = _Region(self._fd, block, ZSTD_END if is_zstd else b"")
        if is_zstd:
            # xLights leaves the size out of its frames, and a block may hold several.
            unpacker = zstandard.ZstdDecompressor(max_window_size=MOST_WINDOW)
            return unpacker.stream_reader(region, CHUNK, read_across_frames=True)  # type: ignore[arg-type]
        return _Inflater(region) if self.header.compression else region


class _Region:
    def __init__(self, fd: int, block: Block, tail: bytes) -> None:
        self._fd = fd
        self._at, self._end = block.start, block.start + block.length
        self._tail = tail

    def read(self, size: int) -> bytes:
        if self._at == self._end:
            tail, self._tail = self._tail, b""
            return tail
        data = os.pread(self._fd, min(size, self._end - self._at), self._at)
        self._at += len(data)
        return data


class _Inflater:
    def __init__(self, region: _Region) -> None:
        self._region = region
        self._zlib = zlib.decompressobj()

    def read(self, size: int) -> bytes:
        while not self._zlib.eof:
            packed = self._zlib.unconsumed_tail or self._region.read(CHUNK)
            if (data := self._zlib.decompress(packed, size)) or not packed:
                return data
        return b""


_Stream = _Region | _Inflater | zstandard.ZstdDecompressionReader


def stamp_of(path: Path) -> tuple[int, ...]:
    """A value that changes whenever the file does. Empty if there is no file."""
    try:
        return _stamp(path.stat())
    except OSError:
        return ()


def _stamp(facts: os.stat_result) -> tuple[int, ...]:
    return facts.st_ino, facts.st_size, facts.st_mtime_ns


def _unreadable(error: OSError) -> FseqError:
    fix = "let everyone read it" if isinstance(error, PermissionError) else "check `file`"
    return FseqError(f"cannot be read ({error.strerror}); {fix}")
