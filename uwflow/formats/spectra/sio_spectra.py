"""Spectra and covariances in SIO files, as Scripps's programs and SAGA's tutorial keep them.

Real and imaginary parts are in alternate channels. Each sample is a snapshot, or else a row of a covariance.
A file holds one frequency, which only its name gives: `ffttime.388` or `csdm.388Hz.sio`.
"""

import re

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.errors import InputError
from uwflow.formats.files import base_name, shown, shown_together
from uwflow.formats.sound.headers import read_header
from uwflow.formats.sound.sio import Records
from uwflow.formats.spectra.snapshots import HERMITIAN, as_spectra

FREQUENCY = re.compile(
    r"(?<!\d)(\d+(?:\.\d+)?)[_ ]?hz|^(?:ffttime|covmat|csdm)\.(\d+(?:\.\d+)?)(?:\.sio)?(?:\.gz)?$", re.I
)


def read_sio_spectra(files: list[str], frequencies: list[float] | None) -> xr.Dataset:
    """One file for each frequency, or one file with a snapshot or a covariance for each."""
    if frequencies is None:
        frequencies = [_frequency_in_name(file) for file in files]
    parts = [_values(file) for file in files]
    for file, part in zip(files, parts, strict=True):
        if part.shape != parts[0].shape:
            raise InputError(
                f"{shown(file)} holds {_describe(part)}, but {shown(files[0])} holds "
                f"{_describe(parts[0])}. Narrow the path to files of one sort."
            )
    if len(files) == 1 and len(frequencies) == len(parts[0]):
        parts = list(parts[0][:, None])
    if len(frequencies) != len(parts):
        raise InputError(
            f"frequencies lists {len(frequencies)}, but {shown_together(files)} holds "
            f"{_describe(parts[0])}. Give one frequency for each file, or for each snapshot or covariance "
            "of a single file."
        )
    order = np.argsort(frequencies)
    values = np.stack([parts[index] for index in order], axis=-1)
    return as_spectra(shown_together(files), values, sorted(frequencies))


def _frequency_in_name(file: str) -> float:
    if not (match := FREQUENCY.search(base_name(file))):
        raise InputError(
            f"{shown(file)} is SIO, which holds no frequency, and its name gives none as csdm.388Hz.sio "
            "does. Set frequencies in its catalog entry. If it holds sound, give it the kind recording."
        )
    return float(match[1] or match[2])


def _describe(values: NDArray[np.complex128]) -> str:
    sort = "snapshot" if values.ndim == 2 else "covariance"
    return f"{len(values):,} {sort}{'s' * (len(values) > 1)} of {values.shape[1]} hydrophones"


def _values(file: str) -> NDArray[np.complex128]:
    """By (snapshot, hydrophone), or by (covariance, row, column) if the rows make Hermitian matrices."""
    sound = read_header(file)
    if not isinstance(sound.decoder, Records) or sound.decoder.sample[1] != "f" or sound.channels % 2:
        raise InputError(
            f"{shown(file)} is not SIO with pairs of channels of floats, so it holds no spectra. If it holds "
            "sound, give it the kind recording."
        )
    if sound.damage or not sound.frames:
        raise InputError(f"{shown(file)} {sound.damage or 'holds no samples'}. Get a whole copy of it.")
    samples = sound.read(0, sound.frames)
    if not np.isfinite(samples).all():
        raise InputError(f"{shown(file)} holds values that are not finite, so it is damaged.")
    values = np.ascontiguousarray(samples, np.float64).view(np.complex128)
    count = values.shape[1]
    if count == 1 or len(values) % count:
        return values
    matrices = values.reshape(-1, count, count)
    sizes, misfits = np.abs(matrices), np.abs(matrices - matrices.conj().mT)
    if misfits.max() <= HERMITIAN * sizes.max():
        return matrices
    # Snapshots mirror one another only where both are zero.
    if ((misfits <= HERMITIAN * sizes) & (sizes > 0)).mean() >= 0.5:
        raise InputError(f"{shown(file)} holds a covariance that is not quite Hermitian, so it is damaged.")
    return values
