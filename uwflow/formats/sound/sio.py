"""Scripps SIO, the format of the SWellEx recordings, plain or gzipped.

The first record is the header. Data records then cycle through the channels, one record each.
"""

import struct
from dataclasses import dataclass

import numpy as np

from uwflow.formats.files import DamagedFileError, open_file, shown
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
BYTE_ORDER_MARK = 32677
# Records are usually 8 kB. One of each channel is the least that can be read.
MAX_CYCLE_BYTES = 2**28


@dataclass(frozen=True, slots=True)
class Records:
    """Records of `size` bytes. `full_size` is what a gzipped file should unpack to, and else None."""

    size: int
    sample: str
    full_size: int | None

    def read(self, sound: SoundFile, start: int, stop: int) -> Samples:
        per_record = self.size // np.dtype(self.sample).itemsize
        first, last = start // per_record, -(-stop // per_record)
        low, high = (self.size * (1 + cycle * sound.channels) for cycle in (first, last))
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
    _, _, record, channels, width, _, claimed, _ = struct.unpack(f"{order}8I", head[:HEADER_BYTES])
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
    full_size = None
    if size is None:
        full_size = record * (1 + channels * -(-(claimed or 2**32) // per_record))
        size = unpacked_size(file, full_size)
    cycles, rest = divmod(max(size - record, 0), record * channels)
    held = cycles * per_record + max(rest - record * (channels - 1), 0) // width
    frames, damage = claimed, None
    if held < claimed:
        frames, damage = held, cut_short(held, claimed)
    elif held >= claimed + per_record + 1 or claimed == 0 < held:
        frames, damage = held, unfinished(held)
    decoder = Records(record, f"{order}{'i2' if width == 2 else 'f4'}", full_size)
    return SoundFile(file, channels, None, frames, decoder, damage)
