"""Scripps SIO, the format of the SWellEx recordings, plain or gzipped.

The first record is the header. Data records then cycle through the channels, one record each.
Real files often hold stale bytes after the samples that the header counts, and the header is right.
"""

import struct
from dataclasses import dataclass

import numpy as np

from uwflow.formats.files import DamagedFileError, open_file, read_bytes, shown
from uwflow.formats.sound.gzip_index import read_unpacked, unpacked_size
from uwflow.formats.sound.sound_file import (
    Samples,
    SoundFile,
    check_claims,
    cut_short,
    shrunk,
    to_full_scale,
    unfinished,
)

HEADER_BYTES = 32
# With the name and the comment.
WHOLE_HEADER_BYTES = 128
BYTE_ORDER_MARK = 32677
# Records are usually 8 kB. One of each channel is the least that can be read.
MAX_CYCLE_BYTES = 2**28


@dataclass(frozen=True, slots=True)
class Records:
    """Records of `size` bytes from `offset`. `full_size` is what a gzipped file should unpack to."""

    offset: int
    size: int
    sample: str
    full_size: int | None

    def read(self, sound: SoundFile, start: int, stop: int) -> Samples:
        per_record = self.size // np.dtype(self.sample).itemsize
        first, last = start // per_record, -(-stop // per_record)
        low, high = (self.offset + self.size * cycle * sound.channels for cycle in (first, last))
        if self.full_size is None:
            with open_file(sound.file) as stream:
                stream.seek(low)
                content = stream.read(high - low)
        else:
            content = read_unpacked(sound.file, low, high, self.full_size)
        # The file may lack the padding of its last record.
        if len(content) < high - low - (last * per_record - stop) * np.dtype(self.sample).itemsize:
            if self.full_size is not None:
                raise DamagedFileError(f"{shown(sound.file)} unpacks to less than its trailer claims.")
            raise shrunk(sound.file)
        records = np.frombuffer(content.ljust(high - low, b"\0"), self.sample)
        frames = (
            records.reshape(-1, sound.channels, per_record).transpose(0, 2, 1).reshape(-1, sound.channels)
        )
        return to_full_scale(frames[start - first * per_record : stop - first * per_record])


def byte_order(head: bytes) -> str | None:
    """The byte order of an SIO header, or None if this is not one."""
    return next((order for order in "<>" if head[28:32] == struct.pack(f"{order}I", BYTE_ORDER_MARK)), None)


def read_sio_header(file: str, head: bytes, size: int | None) -> SoundFile:
    """The header from a file's first bytes. `size` is None if it is gzipped."""
    order = byte_order(head)
    _, _, record, channels, width, is_real, claimed, _ = struct.unpack(f"{order}8I", head[:HEADER_BYTES])
    check_claims(file, channels)
    if width not in (2, 4) or record < HEADER_BYTES or record % width:
        raise DamagedFileError(
            f"{shown(file)} has a damaged header: it claims samples of {width} bytes in records of {record}."
        )
    if record * channels > MAX_CYCLE_BYTES:
        raise DamagedFileError(
            f"{shown(file)} has a damaged header: it claims {channels:,} records of {record:,} bytes at a "
            f"time, and the limit is {MAX_CYCLE_BYTES:,} bytes in all."
        )
    per_record = record // width
    data = record * channels * -(-(claimed or 2**32) // per_record)
    # Records too short for the name and the comment give the header several, unless the size denies it.
    offset = record if size == record + data else record * -(-WHOLE_HEADER_BYTES // record)
    full_size = None
    if size is None:
        full_size = offset + data
        size = unpacked_size(file, full_size)
    cycles, rest = divmod(max(size - offset, 0), record * channels)
    held = cycles * per_record + max(rest - record * (channels - 1), 0) // width
    frames, damage = claimed, None
    if held < claimed:
        frames, damage = held, cut_short(held, claimed)
    elif claimed == 0 < held:
        frames, damage = held, unfinished(held)
    is_float = width == 4 and (is_real or _holds_floats(file, offset, min(frames, per_record), f"{order}f4"))
    decoder = Records(offset, record, f"{order}{'f' if is_float else 'i'}{width}", full_size)
    return SoundFile(file, channels, None, frames, decoder, damage)


def _holds_floats(file: str, offset: int, count: int, sample: str) -> bool:
    """For four-byte samples flagged as integers. Scripps's readers ignore the flag, so writers may too."""
    content = read_bytes(file, offset + 4 * count)[offset:]
    values = np.frombuffer(content, sample, len(content) // 4)
    # Integers read as floats are mostly tiny, huge or not numbers.
    with np.errstate(invalid="ignore"):
        return bool(((values == 0) | ((np.abs(values) > 1e-30) & (np.abs(values) < 1e30))).all())
