"""A deployment's samples as one array that reads only what is asked of it, and keeps no file open."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from uwflow.errors import InputError, warn
from uwflow.formats.files import DamagedFileError, shown
from uwflow.formats.sound.sound_file import Samples, SoundFile

# Scattered samples are gathered from reads of at most this many values.
VALUES_PER_READ = 2**22
# Damage inside a file is marked out in steps of this many frames, so that it is the same for any piece.
DAMAGE_STEP = 2**14


@dataclass(frozen=True, slots=True)
class Stretch:
    """Samples `start` to `stop` of the recording are these files, side by side, from frame `first`."""

    start: int
    stop: int
    first: int
    sounds: tuple[SoundFile, ...]


class LazyPressure(BackendArray):
    """Pressure by (sample, channel).

    Args:
        stretches: In order, with no holes.
        sources: For each channel, which of a stretch's files holds it, and in which column.
        factors: What each channel's samples are multiplied by.
        skip_damage: Give NaN for what cannot be decoded, with a warning.
    """

    def __init__(
        self,
        stretches: Sequence[Stretch],
        sources: Sequence[tuple[int, int]],
        factors: Samples,
        skip_damage: bool,
    ) -> None:
        self.stretches, self.sources, self.factors = stretches, np.array(sources), factors
        self.skip_damage = skip_damage
        self.shape = (stretches[-1].stop, len(sources))
        self.dtype = np.dtype(np.float32)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._index
        )

    def _index(self, key: tuple[Any, Any]) -> Samples:
        rows, channels = key[0], np.arange(self.shape[1])[key[1]]
        chosen = np.atleast_1d(channels)
        if isinstance(rows, slice) and rows.step in (None, 1):
            start, stop, _ = rows.indices(self.shape[0])
            values = self._read(start, max(start, stop), chosen)
        else:
            wanted = np.arange(*rows.indices(self.shape[0])) if isinstance(rows, slice) else np.asarray(rows)
            values = self._gather(np.atleast_1d(wanted) % self.shape[0], chosen)
            values = values if wanted.ndim else values[0]
        return values if np.ndim(channels) else values[..., 0]

    def _gather(self, rows: Any, channels: Any) -> Samples:
        """These rows, which xarray gives in ascending order."""
        windows = rows // max(VALUES_PER_READ // self.shape[1], 1)
        groups = [group for group in np.split(rows, np.flatnonzero(np.diff(windows)) + 1) if group.size]
        parts = [
            self._read(int(group[0]), int(group[-1]) + 1, channels)[group - group[0]] for group in groups
        ]
        return np.concatenate(parts or [self._read(0, 0, channels)])

    def _read(self, start: int, stop: int, channels: Any) -> Samples:
        files, columns = self.sources[channels].T
        values = np.empty((stop - start, len(channels)), np.float32)
        index = bisect.bisect_right(self.stretches, start, key=lambda stretch: stretch.stop)
        position = start
        while position < stop:
            stretch = self.stretches[index]
            end = min(stretch.stop, stop)
            first = stretch.first + position - stretch.start
            for place in np.unique(files):
                frames = self._frames(stretch.sounds[place], first, first + end - position)
                rows, held = slice(position - start, end - start), files == place
                if not (held.all() and np.array_equal(columns, np.arange(frames.shape[1]))):
                    values[rows, held] = frames[:, columns[held]]
                elif len(frames) == len(values):
                    values = frames
                else:
                    values[rows] = frames
            position, index = end, index + 1
        if (self.factors != 1).any():
            values *= self.factors[channels]
        return values

    def _frames(self, sound: SoundFile, start: int, stop: int) -> Samples:
        if not self.skip_damage:
            try:
                return sound.read(start, stop)
            except DamagedFileError as error:
                raise InputError(
                    f"{error} To go on without it, set unreadable: gap in the catalog entry."
                ) from None
        low, high = start - start % DAMAGE_STEP, min(stop + -stop % DAMAGE_STEP, sound.frames)
        return _read_around_damage(sound, low, high)[start - low : stop - low]


def _read_around_damage(sound: SoundFile, start: int, stop: int) -> Samples:
    try:
        return sound.read(start, stop)
    except DamagedFileError:
        if stop - start > DAMAGE_STEP:
            middle = start + max((stop - start) // DAMAGE_STEP // 2, 1) * DAMAGE_STEP
            return np.concatenate(
                [_read_around_damage(sound, start, middle), _read_around_damage(sound, middle, stop)]
            )
    warn(f"Part of {shown(sound.file)} cannot be decoded, and was read as missing values.")
    return np.full((stop - start, sound.channels), np.nan, np.float32)
