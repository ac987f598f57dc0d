"""SAGA's covariance text.

For each frequency: a title, a line that starts with the frequency, the count N, N depths, and then N² lines
`row column (re,im)` counted from 1.
"""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.errors import InputError, warn
from uwflow.formats.files import only_file, read_text, shown
from uwflow.kinds.labelled import labelled
from uwflow.kinds.spectra import DIMS, conform_spectra

# A file of this many channels already has four million lines a frequency.
MAX_CHANNELS = 2048
REAL = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
ELEMENT = re.compile(rf"\s*(\d{{1,9}})[\s,]+(\d{{1,9}})[\s,]*\(\s*({REAL})\s*,\s*({REAL})\s*\)\s*")
LEADING_NUMBER = re.compile(rf"\s*({REAL})(?:[\s,!]|$)")
# Files print seven digits, so a true covariance is Hermitian far more closely than this.
HERMITIAN = 1e-3

Line = tuple[int, str]


def is_saga(file: str) -> bool:
    return re.search(r"^[ \t]*1[ \t]+1[ \t]*\([^,\n]*,.*\)", read_text(file, 2**16), re.MULTILINE) is not None


def read_saga(files: list[str]) -> xr.Dataset:
    """`covariance(time, channel, other_channel, frequency)` at one time, with the file's depths."""
    file = only_file(files, "A SAGA covariance")
    name = shown(file)
    lines = [(number, line) for number, line in enumerate(read_text(file).split("\n"), 1) if line.strip()]
    blocks = list(_blocks(name, lines))
    if not blocks:
        raise InputError(f"{name} holds no covariance. Spectra are read from SAGA text, Zarr or NetCDF.")
    frequencies, depths, matrices = zip(*blocks, strict=True)
    if any(len(listed) != len(depths[0]) for listed in depths):
        raise InputError(f"{name} does not have the same number of hydrophones at every frequency.")
    if any((listed != depths[0]).any() for listed in depths):
        warn(f"{name} does not give the same depths at every frequency.")
    labels, counts = np.unique(frequencies, return_counts=True)
    if (counts > 1).any():
        raise InputError(
            f"{name} gives {labels[counts.argmax()]:g} Hz more than once. Keep one matrix of each."
        )
    covariance = np.stack(matrices, axis=-1)[None]
    spectra = xr.Dataset(
        {"covariance": labelled(DIMS["covariance"], covariance, "cross-spectral matrix", "1")},
        coords={
            "time": np.zeros(1, "timedelta64[ns]"),
            "frequency": np.array(frequencies),
            "depth": ("channel", depths[0], {"long_name": "depth that the file gives", "units": "m"}),
        },
    )
    spectra.encoding["source"] = name
    return conform_spectra(spectra)


def _real(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _number(name: str, lines: list[Line], at: int, what: str) -> float:
    if at >= len(lines):
        raise InputError(f"{name} is cut short: it ends where {what} should be.")
    match = LEADING_NUMBER.match(lines[at][1])
    if match is None or not np.isfinite(_real(match[1])):
        raise InputError(
            f'{name}:{lines[at][0]}: expected {what} of a SAGA covariance, not "{lines[at][1].strip()[:40]}".'
        )
    return _real(match[1])


def _blocks(
    name: str, lines: list[Line]
) -> Iterator[tuple[float, NDArray[np.float64], NDArray[np.complex128]]]:
    at = 0
    while True:
        # The title may be blank or start with "!", and a comment may follow the last matrix.
        title = at
        while at < len(lines) and not _starts_block(lines, at):
            at += 1
        passed = [line for line in lines[title:at] if not line[1].lstrip().startswith("!")]
        after_the_last = passed if at == len(lines) and title else []
        if stray := [line for line in passed if ELEMENT.fullmatch(line[1])] or after_the_last:
            raise InputError(
                f"{name}:{stray[0][0]}: this line belongs to no matrix. The file is cut short, or a "
                "frequency or a count of hydrophones is damaged."
            )
        if at == len(lines):
            return
        frequency = _number(name, lines, at, "the frequency")
        count = int(_number(name, lines, at + 1, "the count"))
        if count > MAX_CHANNELS:
            raise InputError(
                f"{name}:{lines[at + 1][0]}: it claims {count:,} hydrophones, and the limit is "
                f"{MAX_CHANNELS:,}."
            )
        depths = np.array([_number(name, lines, at + 2 + index, "a depth") for index in range(count)])
        at += 2 + count
        yield frequency, depths, _matrix(name, lines[at : at + count**2], count, frequency)
        at += count**2


def _starts_block(lines: list[Line], at: int) -> bool:
    """Whether a frequency is here, and a count below it."""
    if at + 1 == len(lines) or not LEADING_NUMBER.match(lines[at][1]):
        return False
    if not re.fullmatch(r"\s*[1-9]\d{0,17}\s*(?:[!a-zA-Z].*)?", lines[at + 1][1]):
        return False
    # A title may start with a number too, and a frequency may be a whole one.
    count = int(re.split(r"\D", lines[at + 1][1].strip())[0])
    return count > MAX_CHANNELS or at + 2 + count >= len(lines) or _first_element(lines, at + 2 + count)


def _first_element(lines: list[Line], at: int) -> bool:
    return "(" in lines[at][1] and not ELEMENT.fullmatch(lines[at - 1][1])


def _matrix(name: str, lines: list[Line], count: int, frequency: float) -> NDArray[np.complex128]:
    if len(lines) < count**2:
        raise InputError(
            f"{name} is cut short: {frequency:g} Hz has {len(lines)} of its {count**2} elements."
        )
    matrix = np.full((count, count), np.nan, np.complex128)
    for number, line in lines:
        match = ELEMENT.fullmatch(line)
        if match is None or not (1 <= int(match[1]) <= count and 1 <= int(match[2]) <= count):
            raise InputError(
                f'{name}:{number}: expected "row column (re,im)" of a {count} by {count} matrix, not '
                f'"{line.strip()[:60]}".'
            )
        matrix[int(match[1]) - 1, int(match[2]) - 1] = complex(_real(match[3]), _real(match[4]))
    if (
        not np.isfinite(matrix).all()
        or np.abs(matrix - matrix.conj().T).max() > HERMITIAN * np.abs(matrix).max()
    ):
        raise InputError(
            f"{name}: the matrix at {frequency:g} Hz lacks an element or is not Hermitian, so it is damaged."
        )
    return matrix
