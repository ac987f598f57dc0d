"""SAGA's covariance matrices and hydrophone vectors, as its manual describes them.

For each frequency: a title, a line that starts with the frequency, the count N, and N depths. Then come N²
lines `row column (re,im)` counted from 1, or N lines `hydrophone (re,im)`, to which SAGA adds the magnitude.
Vectors at several ranges repeat the frequencies.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from uwflow.errors import InputError, warn
from uwflow.formats.files import only_file, read_text, shown
from uwflow.formats.spectra.snapshots import HERMITIAN, as_spectra

# A file of this many channels already has four million lines a frequency.
MAX_CHANNELS = 2048
REAL = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
COMPLEX = rf"\(\s*({REAL})\s*,\s*({REAL})\s*\)"
ELEMENT = re.compile(rf"\s*(\d{{1,9}})[\s,]+(\d{{1,9}})[\s,]*{COMPLEX}\s*")
PRESSURE = re.compile(rf"\s*\d{{1,9}}[\s,]*{COMPLEX}[\s,]*(?:{REAL}\s*)?")
LEADING_NUMBER = re.compile(rf"\s*({REAL})(?:[\s,!]|$)")
# SAGA's own `saga_in_gen.m` ends each vector with this line, the last one too.
COMMENTS = ("!", "Next set of data")

Line = tuple[int, str]


def is_saga(text: str) -> bool:
    first = r"^[ \t]*1(?:[ \t]+1)?[ \t]*" + COMPLEX
    return re.search(first, text, re.MULTILINE) is not None


def read_saga(files: list[str]) -> xr.Dataset:
    """`covariance` at one time, or `spectrum` with a snapshot for each range, with the file's depths."""
    file = only_file(files, "SAGA's text")
    name, text = shown(file), read_text(file)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    blocks = list(_blocks(name, lines))
    if not blocks:
        raise InputError(
            f"{name} holds no covariance and no hydrophone vector. Spectra are read from SAGA's text, SIO, "
            "Zarr or NetCDF."
        )
    frequencies, depths, values = zip(*blocks, strict=True)
    if len({block.shape for block in values}) > 1:
        raise InputError(f"{name} does not have the same number of values at every frequency.")
    if any((listed != depths[0]).any() for listed in depths):
        warn(f"{name} does not give the same depths at every frequency.")
    by_frequency = defaultdict(list)
    for frequency, block in zip(frequencies, values, strict=True):
        by_frequency[frequency].append(block)
    commonest = max(by_frequency, key=lambda frequency: len(by_frequency[frequency]))
    if values[0].ndim == 2 and len(by_frequency[commonest]) > 1:
        raise InputError(f"{name} gives {commonest:g} Hz more than once. Keep one matrix of each.")
    if len({len(repeats) for repeats in by_frequency.values()}) > 1:
        raise InputError(
            f"{name} gives {commonest:g} Hz more often than another frequency, so it is cut short or damaged."
        )
    # A horizontal array's file has ranges in place of the depths.
    stated = None if "HA array" in lines[0][1] else depths[0]
    return as_spectra(name, np.stack(list(by_frequency.values()), axis=-1), list(by_frequency), stated)


def to_complex(real: str, imaginary: str) -> complex:
    return complex(_real(real), _real(imaginary))


def _real(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _number(name: str, lines: list[Line], at: int, what: str) -> float:
    if at >= len(lines):
        raise InputError(f"{name} is cut short: it ends where {what} should be.")
    match = LEADING_NUMBER.match(lines[at][1])
    if match is None or not np.isfinite(_real(match[1])):
        raise InputError(
            f'{name}:{lines[at][0]}: expected {what} for SAGA, not "{lines[at][1].strip()[:40]}".'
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
        passed = [line for line in lines[title:at] if not line[1].lstrip().startswith(COMMENTS)]
        after_the_last = passed if at == len(lines) and title else []
        if stray := [line for line in passed if _is_value(line[1])] or after_the_last:
            raise InputError(
                f"{name}:{stray[0][0]}: this line belongs to no matrix or vector. The file is cut short, or "
                "a frequency or a count of hydrophones is damaged."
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
        is_vector = at < len(lines) and PRESSURE.fullmatch(lines[at][1])
        read, size = (_vector, count) if is_vector else (_matrix, count**2)
        if len(lines) < at + size:
            raise InputError(
                f"{name} is cut short: {frequency:g} Hz has {len(lines) - at} of its {size} elements."
            )
        yield frequency, depths, read(name, lines[at : at + size], count, frequency)
        at += size


def _is_value(line: str) -> bool:
    return bool(ELEMENT.fullmatch(line) or PRESSURE.fullmatch(line))


def _starts_block(lines: list[Line], at: int) -> bool:
    """Whether a frequency is here, and a count below it."""
    if at + 1 == len(lines) or not LEADING_NUMBER.match(lines[at][1]):
        return False
    if not re.fullmatch(r"\s*[1-9]\d{0,17}(?:\s+\d+)?\s*(?:[!a-zA-Z].*)?", lines[at + 1][1]):
        return False
    # A title may start with a number too, and a frequency may be a whole one.
    count = int(re.split(r"\D", lines[at + 1][1].strip())[0])
    return count > MAX_CHANNELS or at + 2 + count >= len(lines) or _first_element(lines, at + 2 + count)


def _first_element(lines: list[Line], at: int) -> bool:
    return "(" in lines[at][1] and not _is_value(lines[at - 1][1])


def _vector(name: str, lines: list[Line], count: int, frequency: float) -> NDArray[np.complex128]:
    vector = np.empty(count, np.complex128)
    for at, (number, line) in enumerate(lines):
        match = PRESSURE.fullmatch(line)
        if match is None or not np.isfinite(value := to_complex(match[1], match[2])):
            raise InputError(
                f'{name}:{number}: expected "hydrophone (re,im)" of the {count} at {frequency:g} Hz, not '
                f'"{line.strip()[:60]}".'
            )
        vector[at] = value
    return vector


def _matrix(name: str, lines: list[Line], count: int, frequency: float) -> NDArray[np.complex128]:
    matrix = np.full((count, count), np.nan, np.complex128)
    for number, line in lines:
        match = ELEMENT.fullmatch(line)
        if match is None or not (1 <= int(match[1]) <= count and 1 <= int(match[2]) <= count):
            raise InputError(
                f'{name}:{number}: expected "row column (re,im)" of a {count} by {count} matrix, not '
                f'"{line.strip()[:60]}".'
            )
        matrix[int(match[1]) - 1, int(match[2]) - 1] = to_complex(match[3], match[4])
    if (
        not np.isfinite(matrix).all()
        or np.abs(matrix - matrix.conj().T).max() > HERMITIAN * np.abs(matrix).max()
    ):
        raise InputError(
            f"{name}: the matrix at {frequency:g} Hz lacks an element or is not Hermitian, so it is damaged."
        )
    return matrix
