"""What a sound file's header says, whatever its format, and the limits on what it may claim."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from uwflow.errors import InputError
from uwflow.formats.files import DamagedFileError, shown
from uwflow.formats.sound.recorders.stamp import Stamp

Samples = NDArray[np.float32]

# The largest towed arrays and fibre interrogators have some thousands of channels.
MAX_CHANNELS = 16_384
# Ultrasonic tank work samples at tens of MHz.
MAX_SAMPLE_RATE = 1e9


class Decoder(Protocol):
    def read(self, sound: "SoundFile", start: int, stop: int) -> Samples:
        """Frames `start` to `stop` by (sample, channel). Integers are scaled so that full scale is 1."""


@dataclass(frozen=True, slots=True)
class SoundFile:
    """One file of sound.

    Attributes:
        file: Its path or URL.
        channels: How many it holds.
        sample_rate: In Hz, unless the format has no place for one.
        frames: The samples of each channel that are really there, whatever the header claims.
        decoder: How to read them.
        damage: What is wrong with a file that could be recovered.
        stamp: When it starts, if its header says.
        first: The file's frame at which this begins, if it stands for only one period of the file.
    """

    file: str
    channels: int
    sample_rate: float | None
    frames: int
    decoder: Decoder
    damage: str | None = None
    stamp: Stamp | None = None
    first: int = 0

    def read(self, start: int, stop: int) -> Samples:
        return self.decoder.read(self, self.first + start, self.first + stop)


def check_claims(file: str, channels: int, sample_rate: float | None = None) -> None:
    """Refuse a header whose sizes no recorder writes."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise DamagedFileError(
            f"{shown(file)} has a damaged header: it claims {channels:,} channels, and the limit is 1 to "
            f"{MAX_CHANNELS:,}."
        )
    if sample_rate is not None and not 1 <= sample_rate <= MAX_SAMPLE_RATE:
        raise DamagedFileError(
            f"{shown(file)} has a damaged header: it claims a sample rate of {sample_rate:g} Hz, and the "
            f"limit is 1 to {MAX_SAMPLE_RATE:,.0f} Hz."
        )


def cut_short(frames: int, claimed: int) -> str:
    return f"is cut short: it holds {frames:,} of the {claimed:,} samples that its header claims"


def unfinished(frames: int) -> str:
    return f"has a header that was never finished: {frames:,} samples were recovered"


def shrunk(file: str) -> InputError:
    return InputError(f"{shown(file)} ends sooner than it did when its header was read. Run again.")


def to_full_scale(values: NDArray[np.generic]) -> Samples:
    """Samples as float32, with an integer type's range made -1 to 1."""
    if values.dtype.kind == "f":
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(np.float32)
    if values.dtype.kind == "u":
        return np.asarray(values.astype(np.float32) / 128 - 1, np.float32)
    scale = np.float32(2.0 ** (1 - 8 * values.dtype.itemsize))
    return np.asarray(np.multiply(values, scale, dtype=np.float32))
