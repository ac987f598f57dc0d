"""FLAC, and whatever else needs libsndfile to decode it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np
import soundfile

from uwflow.errors import InputError
from uwflow.formats.files import open_file, shown
from uwflow.formats.sound.sound_file import Samples, SoundFile, check_claims, cut_short, unfinished

# FLAC counts its samples in 36 bits. libsndfile reports more than that when the count was never written.
MAX_FRAMES = 2**36


@contextmanager
def _decoding(file: str) -> Iterator[soundfile.SoundFile]:
    with ExitStack() as stack:
        # Given a path, libsndfile reads without taking Python's lock.
        source = stack.enter_context(open_file(file)) if "://" in file else file
        try:
            yield stack.enter_context(_Forward(source))
        except soundfile.LibsndfileError as error:
            cause = error.error_string.removeprefix("Error : ").rstrip(".")
            raise InputError(f"{shown(file)} cannot be decoded: {cause}.") from None


class _Forward(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read of a seekable file, which fails at the end of a damaged one."""

    def seekable(self) -> bool:
        return False


@dataclass(frozen=True, slots=True)
class Compressed:
    def read(self, sound: SoundFile, start: int, stop: int) -> Samples:
        return _read(sound.file, start, stop)


def _read(file: str, start: int, stop: int) -> Samples:
    with _decoding(file) as decoder:
        if start:
            decoder.seek(start)
        samples = np.asarray(decoder.read(stop - start, dtype="float32", always_2d=True))
    if len(samples) != stop - start:
        raise InputError(f"{shown(file)} cannot be decoded after sample {start + len(samples):,}.")
    return samples


def _holds(file: str, frames: int) -> bool:
    try:
        _read(file, frames - 1, frames)
    except InputError:
        return False
    return True


def read_compressed_header(file: str) -> SoundFile:
    """The header, checked by decoding the last sample that it claims."""
    with _decoding(file) as decoder:
        channels, rate, claimed = decoder.channels, float(decoder.samplerate), decoder.frames
    check_claims(file, channels, rate)
    if claimed == 0 or (claimed < MAX_FRAMES and _holds(file, claimed)):
        return SoundFile(file, channels, rate, claimed, Compressed())
    frames, too_many = 0, min(claimed, MAX_FRAMES)
    while too_many - frames > 1:
        middle = (frames + too_many) // 2
        frames, too_many = (middle, too_many) if _holds(file, middle) else (frames, middle)
    if frames == 0:
        raise InputError(f"{shown(file)} holds no sound that can be decoded.")
    damage = cut_short(frames, claimed) if claimed < MAX_FRAMES else unfinished(frames)
    return SoundFile(file, channels, rate, frames, Compressed(), damage)
