"""Uncompressed sound in chunks: WAV, RF64, W64 and AIFF.

libsndfile reads a file with an unfinished header as empty, and a WAV of over 4 GB without its tail, and says
nothing. So the header is compared here with the file's size, and the samples are read where they lie.
NumPy scales 16- and 24-bit samples two to four times as fast as libsndfile does.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO, Literal

import numpy as np

from uwflow.formats.files import DamagedFileError, open_file, shown
from uwflow.formats.sound.libsndfile import read_compressed_header
from uwflow.formats.sound.padded_samples import unused_bits_above
from uwflow.formats.sound.recorders.audiomoth import read_audiomoth
from uwflow.formats.sound.recorders.bext import read_bext
from uwflow.formats.sound.recorders.guano import read_guano
from uwflow.formats.sound.recorders.harp import with_harp_times
from uwflow.formats.sound.recorders.stamp import Stamp
from uwflow.formats.sound.sound_file import (
    Samples,
    SoundFile,
    check_claims,
    cut_short,
    shrunk,
    to_full_scale,
    unfinished,
)

# Recorders write a handful of chunks before the sound.
MAX_CHUNKS = 1000
CHUNK_NAME = re.compile(rb"[\w ]{4}")
WRAP = 2**32
# What a writer that cannot seek puts in place of a size.
UNKNOWN_SIZES = (0x7FFFFFFF, 0xFFFFFFFF)
WAV_NUMBERS = {1: "i", 3: "f"}
EXTENSIBLE = 0xFFFE
AIFF_NUMBERS = {b"none": ">i", b"twos": ">i", b"sowt": "<i", b"fl32": ">f", b"fl64": ">f"}
SAMPLE_TYPES = ("u1", "i1", "i2", "i3", "i4", "f4", "f8")
# The chunks that may say when the sound starts, and the most that is read of each. Others are passed over.
TIMED = {b"harp": 2**22, b"LIST": 2**11, b"guan": 2**16, b"bext": 346}


@dataclass(frozen=True, slots=True)
class Interleaved:
    """Frames one after another from `offset`. `sample` is byte order, kind and size, such as `<i3`.

    `shift` is the number of unused bits above each sample.
    """

    offset: int
    sample: str
    shift: int = 0

    def read(self, sound: SoundFile, start: int, stop: int) -> Samples:
        width, count = int(self.sample[2]), (stop - start) * sound.channels
        # Three-byte samples are read as overlapping four-byte ones, which needs a spare byte at one end.
        before = int(self.sample == "<i3")
        size = count * width + before
        with open_file(sound.file) as stream:
            stream.seek(self.offset + start * sound.channels * width - before)
            content = stream.read(size)
        if len(content) != size:
            raise shrunk(sound.file)
        if width == 3:
            padded = content if before else content + b"\0"
            values = np.ndarray((count,), f"{self.sample[0]}i4", padded, strides=(3,)) & np.int32(-256)
        else:
            values = np.frombuffer(content, self.sample)
        return to_full_scale(values << self.shift if self.shift else values).reshape(-1, sound.channels)


@dataclass(frozen=True)
class Chunks:
    """How a format writes a chunk: a name, a size, the content, and padding."""

    first: int
    order: Literal["little", "big"]
    name_bytes: int = 4
    size_bytes: int = 4
    alignment: int = 2
    counts_itself: bool = False

    def walk(self, stream: IO[bytes], position: int, end: int) -> Iterator[tuple[bytes, int, int]]:
        """Each chunk's name, the start of its content and the size that it claims."""
        head = self.name_bytes + self.size_bytes
        for _ in range(MAX_CHUNKS):
            if position + head > end:
                return
            stream.seek(position)
            raw = stream.read(head)
            size = max(int.from_bytes(raw[self.name_bytes :], self.order) - head * self.counts_itself, 0)
            yield raw[:4], position + head, size
            position += head + size + -size % self.alignment


RIFF = Chunks(first=12, order="little")
CONTAINERS = {
    b"RIFF": RIFF,
    b"RF64": RIFF,
    b"BW64": RIFF,
    b"RIFX": Chunks(first=12, order="big"),
    b"FORM": Chunks(first=12, order="big"),
    b"riff": Chunks(first=40, order="little", name_bytes=16, size_bytes=8, alignment=8, counts_itself=True),
}


def read_wav_header(file: str, stream: IO[bytes], magic: bytes, size: int) -> SoundFile:
    """The header of a file that begins with one of `CONTAINERS`."""
    chunks = CONTAINERS[magic]
    found: dict[bytes, bytes] = {}
    data = None
    for name, start, claimed in chunks.walk(stream, chunks.first, size):
        if name in (b"fmt ", b"ds64", b"COMM"):
            found[name] = stream.read(min(claimed, 64))
        elif name in TIMED:
            found[name] = found.get(name, b"") + stream.read(min(claimed, TIMED[name]))
        elif name == b"data":
            data = start, claimed
        elif name == b"SSND":
            skipped = 8 + int.from_bytes(stream.read(4), "big")
            data = start + skipped, max(claimed - skipped, 0)
        if data and found.keys() & {b"fmt ", b"COMM"}:
            break
    if data is None or data[0] > size or len(described := found.get(b"fmt ", found.get(b"COMM", b""))) < 16:
        raise DamagedFileError(
            f"{shown(file)} has a damaged header: no format and sound lie within the limit of its first "
            f"{MAX_CHUNKS:,} chunks."
        )
    offset, claimed = data
    if b"ds64" in found and claimed == WRAP - 1:
        claimed = int.from_bytes(found[b"ds64"][8:16], "little")
    order = "<" if chunks.order == "little" else ">"
    channels, rate, sample, is_padded = (
        _wav_format(file, described, order) if b"fmt " in found else _aiff_format(described)
    )
    check_claims(file, channels, rate)
    if sample[1:] not in SAMPLE_TYPES:
        sound = read_compressed_header(file)
        damage = "is cut short" if offset + claimed > size else sound.damage
        return replace(
            sound, damage=damage, stamp=_stamp(stream, chunks, found, offset + claimed, size, rate)
        )
    frame = channels * int(sample[2])
    held = _bytes_of_sound(stream, chunks, offset, claimed, size)
    frames, damage = held // frame, None
    if held >= WRAP > claimed:
        damage = f"is over 4 GB, which its header cannot express: all {frames:,} samples were recovered"
    elif frames > claimed // frame or claimed in UNKNOWN_SIZES:
        damage = unfinished(frames)
    elif held < claimed:
        damage = cut_short(frames, claimed // frame)
    shift = 0
    if is_padded:
        is_standard = struct.unpack(f"{order}H", described[14:16]) == (32,)
        shift, doubt = unused_bits_above(
            file, stream, range(offset, offset + frames * frame), order, is_standard
        )
        damage = ", and ".join(filter(None, (damage, doubt))) or None
    stamp = _stamp(stream, chunks, found, offset + held, size, rate)
    sound = SoundFile(file, channels, rate, frames, Interleaved(offset, sample, shift), damage, stamp)
    return with_harp_times(sound, found[b"harp"], offset, claimed, frame) if b"harp" in found else sound


def _stamp(
    stream: IO[bytes], chunks: Chunks, found: dict[bytes, bytes], end: int, size: int, rate: float
) -> Stamp | None:
    """From the chunks `found` before the sound, or those after its `end`. The most telling one counts."""
    if size - end > 8 and b"Recorded at" not in found.get(b"LIST", b""):
        stream.seek(end)
        # Some writers leave out the padding.
        padding = 0 if stream.read(1).strip(b"\0") else -end % chunks.alignment
        for name, start, claimed in chunks.walk(stream, end + padding, size):
            # A time that is cut short may have lost its zone.
            if not CHUNK_NAME.fullmatch(name) or start + claimed > size:
                break
            if name in TIMED:
                found = found | {name: stream.read(min(claimed, TIMED[name]))}
    if found.keys().isdisjoint(TIMED):
        return None
    comment, guano = (found.get(name, b"").decode("latin-1") for name in (b"LIST", b"guan"))
    return read_audiomoth(comment) or read_guano(guano) or read_bext(found.get(b"bext", b""), rate)


def _wav_format(file: str, content: bytes, order: str) -> tuple[int, float, str, bool]:
    """Channels, rate, type of sample, and whether 24 bits lie in four bytes."""
    tag, channels, rate, _, frame, bits = struct.unpack(f"{order}HHIIHH", content[:16])
    valid = bits
    if tag == EXTENSIBLE and len(content) >= 26:
        valid, tag = struct.unpack(f"{order}H4xH", content[18:26])
    if tag not in WAV_NUMBERS:
        return channels, float(rate), "compressed", False
    check_claims(file, channels)
    is_padded = tag == 1 and frame == 4 * channels and 24 in (bits, valid)
    width = 4 if is_padded else -(-bits // 8)
    if frame != channels * width:
        raise DamagedFileError(
            f"{shown(file)} has a damaged header: {channels} channels of {bits} bits do not make its frames "
            f"of {frame} bytes."
        )
    return channels, float(rate), f"{order}{'u' if width == 1 else WAV_NUMBERS[tag]}{width}", is_padded


def _aiff_format(content: bytes) -> tuple[int, float, str, bool]:
    channels, _, bits, exponent, mantissa = struct.unpack(">HIHHQ", content.ljust(18, b"\0")[:18])
    # An 80-bit float. The exponent is capped so that a wild one fails the check and does not overflow.
    rate = mantissa * 2.0 ** min(exponent - 16383 - 63, 100)
    number = AIFF_NUMBERS.get(content[18:22].lower() or b"none", "compressed")
    return channels, rate, f"{number}{-(-bits // 8)}", False


def _bytes_of_sound(stream: IO[bytes], chunks: Chunks, offset: int, claimed: int, size: int) -> int:
    """The claimed size, give or take whole 4 GB, if no sound follows it. Otherwise all that is there."""
    available = size - offset
    for length in range(claimed, available + 1, WRAP):
        if _sound_ends(stream, chunks, offset + length, size, may_be_padded=0 < length > available - WRAP):
            return length
    return available


def _sound_ends(stream: IO[bytes], chunks: Chunks, position: int, size: int, may_be_padded: bool) -> bool:
    """Whether only tags or padding follow."""
    if size - position < chunks.alignment:
        return True
    stream.seek(position)
    following = stream.read(4096)
    if re.match(rb"\0?(?:LIST|ID3[ \2-\4]|id3 |TAG|cue |JUNK|bext|iXML|guan)", following):
        return True
    if may_be_padded and not following.strip(b"\0"):
        stream.seek(max(size - 4096, position))
        return not stream.read().strip(b"\0")
    for name, start, claimed in chunks.walk(stream, position + -position % chunks.alignment, size):
        if not CHUNK_NAME.fullmatch(name):
            return False
        if 0 <= size - start - claimed < chunks.alignment:
            return True
    return False
