"""FLAC, and whatever else needs libsndfile to decode it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO

import numpy as np
import soundfile

from uwflow.formats.files import DamagedFileError, open_file, shown
from uwflow.formats.sound.recorders.audiomoth import read_audiomoth
from uwflow.formats.sound.sound_file import Samples, SoundFile, check_claims, cut_short, unfinished

# FLAC counts its samples in 36 bits. libsndfile reports more than that when the count was never written.
MAX_FRAMES = 2**36


@contextmanager
def _decoding(file: str) -> Iterator[soundfile.SoundFile]:
    """A decoder whose bytes come through Python, so that a failure to get them is told from damage."""
    with open_file(file) as stream:
        source = _Callbacks(stream)
        try:
            with _Forward(source) as decoder:
                yield decoder
        except soundfile.LibsndfileError as error:
            cause = error.error_string.removeprefix("Error : ").rstrip(".")
            raise DamagedFileError(f"{shown(file)} cannot be decoded: {cause}.") from None
        finally:
            if source.failure is not None:
                raise source.failure from None


class _Callbacks:
    """A stream for libsndfile, which takes an exception for the end of the file. `failure` keeps it."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
        self.failure: BaseException | None = None

    def read(self, size: int) -> bytes:
        try:
            return self.stream.read(size) if self.failure is None else b""
        except BaseException as error:
            self.failure = error
            return b""

    def seek(self, offset: int, whence: int = 0) -> None:
        # A damaged header may point before the file's start. libsndfile then sees that nothing moved.
        with suppress(OSError):
            self.stream.seek(offset, whence)

    def tell(self) -> int:
        return self.stream.tell()


class _Forward(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read of a seekable file, which fails at the end of a damaged one."""

    def seekable(self) -> bool:
        return False


@dataclass(frozen=True, slots=True)
class Compressed:
    def read(self, sound: SoundFile, start: int, stop: int) -> Samples:
        return _read(sound.file, start, stop)


def _decode(decoder: soundfile.SoundFile, start: int, stop: int) -> Samples:
    if start:
        decoder.seek(start)
    return np.asarray(decoder.read(stop - start, dtype="float32", always_2d=True))


def _read(file: str, start: int, stop: int) -> Samples:
    if "://" not in file:
        # Given a path, libsndfile reads without taking Python's lock, but cannot say why it failed.
        with suppress(soundfile.LibsndfileError), _Forward(file) as decoder:
            if len(samples := _decode(decoder, start, stop)) == stop - start:
                return samples
    with _decoding(file) as decoder:
        samples = _decode(decoder, start, stop)
    if len(samples) != stop - start:
        raise DamagedFileError(f"{shown(file)} cannot be decoded after sample {start + len(samples):,}.")
    return samples


def _holds(file: str, frames: int) -> bool:
    try:
        _read(file, frames - 1, frames)
    except DamagedFileError:
        return False
    return True


def read_compressed_header(file: str) -> SoundFile:
    """The header, checked by decoding the last sample that it claims."""
    with _decoding(file) as decoder:
        channels, rate, claimed = decoder.channels, float(decoder.samplerate), decoder.frames
        # Converters carry a WAV file's comment over to FLAC.
        stamp = read_audiomoth(decoder.comment)
    check_claims(file, channels, rate)
    if claimed == 0 or (claimed < MAX_FRAMES and _holds(file, claimed)):
        return SoundFile(file, channels, rate, claimed, Compressed(), stamp=stamp)
    frames, too_many = 0, min(claimed, MAX_FRAMES)
    while too_many - frames > 1:
        middle = (frames + too_many) // 2
        frames, too_many = (middle, too_many) if _holds(file, middle) else (frames, middle)
    if frames == 0:
        raise DamagedFileError(f"{shown(file)} holds no sound that can be decoded.")
    damage = cut_short(frames, claimed) if claimed < MAX_FRAMES else unfinished(frames)
    return SoundFile(file, channels, rate, frames, Compressed(), damage, stamp)
