"""Read any part of a gzipped file without unpacking all that comes before it each time."""

import bisect
import threading
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import IO, Any

from uwflow.formats.files import open_file

# A bookmark holds about 100 kB, so the index takes 1% of the unpacked size.
BOOKMARK_BYTES = 2**23
GZIP_WINDOW = 16 + zlib.MAX_WBITS

_indexing = threading.Lock()


@dataclass(frozen=True)
class Bookmark:
    """The decompressor as it was after `unpacked` bytes had come from `packed`."""

    unpacked: int
    packed: int
    state: Any


def _unpack(stream: IO[bytes], mark: Bookmark) -> Iterator[tuple[bytes, Bookmark]]:
    """Bounded runs of bytes, each with the place after it. The place's state must be copied to be kept."""
    state, unpacked, pending = mark.state.copy(), mark.unpacked, b""
    stream.seek(mark.packed)
    while True:
        pending = pending or stream.read(2**16)
        if state.eof:
            if not pending.strip(b"\0"):
                return
            state = zlib.decompressobj(GZIP_WINDOW)
        run = state.decompress(pending, 2**20)
        if not run and not pending:
            return
        pending = state.unused_data if state.eof else state.unconsumed_tail
        unpacked += len(run)
        yield run, Bookmark(unpacked, stream.tell() - len(pending), state)


@lru_cache(maxsize=8)
def _index(file: str, version: tuple[int, bytes], at_most: int) -> tuple[list[Bookmark], int]:
    """Bookmarks and the unpacked size, from one pass that also tests the checksum."""
    marks, size = [Bookmark(unpacked=0, packed=0, state=zlib.decompressobj(GZIP_WINDOW))], 0
    with open_file(file) as stream:
        for _, place in _unpack(stream, marks[0]):
            size = place.unpacked
            if size > at_most + BOOKMARK_BYTES:
                break
            if size - marks[-1].unpacked >= BOOKMARK_BYTES:
                marks.append(Bookmark(size, place.packed, place.state.copy()))
    return marks, size


def _current_index(file: str, stream: IO[bytes], at_most: int) -> tuple[list[Bookmark], int]:
    size = stream.seek(0, 2)
    stream.seek(max(size - 8, 0))
    with _indexing:
        return _index(file, (size, stream.read()), at_most)


def unpacked_size(file: str, expected: int) -> int:
    """How many bytes a file unpacks to. It is unpacked only if its trailer disagrees with `expected`."""
    with open_file(file) as stream:
        size = stream.seek(0, 2)
        stream.seek(max(size - 4, 0))
        # Deflate cannot shrink anything more than 1,032 times.
        if int.from_bytes(stream.read(), "little") == expected % 2**32 and expected <= 1032 * size:
            return expected
        return _current_index(file, stream, expected)[1]


def read_unpacked(file: str, start: int, stop: int, expected: int) -> bytes:
    """Bytes `start` to `stop` of what a file unpacks to, which is about `expected` in all."""
    runs = []
    with open_file(file) as stream:
        marks, _ = _current_index(file, stream, expected)
        mark = marks[bisect.bisect_right(marks, start, key=lambda bookmark: bookmark.unpacked) - 1]
        for run, place in _unpack(stream, mark):
            first = place.unpacked - len(run)
            runs.append(run[max(start - first, 0) : stop - first])
            if place.unpacked >= stop:
                break
    return b"".join(runs)
