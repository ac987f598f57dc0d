"""SAGA's general data, as `write_dformat.m` writes it: lines of `frequency depth range (re,im)`.

The three are counters from 1, so the file holds no frequency in Hz and no depth in metres.
"""

import re

import numpy as np
import xarray as xr

from uwflow.errors import InputError
from uwflow.formats.files import read_text, shown
from uwflow.formats.spectra.saga import COMPLEX, to_complex
from uwflow.formats.spectra.snapshots import as_spectra

VALUE = re.compile(rf"[ \t]*(\d{{1,9}})[ \t]+(\d{{1,9}})[ \t]+(\d{{1,9}})[ \t]*{COMPLEX}[ \t\d]*")


def is_general(text: str) -> bool:
    """Whether the first line that is no comment is such a value."""
    first = re.search(r"^[ \t]*[^!\s].*", text, re.MULTILINE)
    return bool(first and VALUE.fullmatch(first[0]))


def read_general(file: str, frequencies: list[float] | None) -> xr.Dataset:
    """`spectrum`, with a channel for each depth and a snapshot for each range."""
    name, places, values = shown(file), [], []
    for number, line in enumerate(read_text(file).split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("!"):
            continue
        if not (match := VALUE.fullmatch(line)):
            raise InputError(
                f'{name}:{number}: expected "frequency depth range (re,im)", not "{line.strip()[:60]}".'
            )
        places.append((int(match[3]), int(match[2]), int(match[1])))
        values.append(to_complex(match[4], match[5]))
    ranges, depths, count = shape = [max(counters) for counters in zip(*places, strict=True)]
    is_whole = ranges * depths * count == len(places) == len(set(places)) and min(map(min, places)) == 1
    if not is_whole or not np.isfinite(values).all():
        raise InputError(
            f"{name} does not have one value for each of its {count} frequencies, {depths} depths and "
            f"{ranges} ranges, so it is cut short or damaged."
        )
    if frequencies is None or len(frequencies) != count:
        raise InputError(
            f"{name} is SAGA's general data, with {depths} hydrophones at {count} frequencies that it does "
            f"not give in Hz. List those {count} as frequencies in its catalog entry."
        )
    spectrum = np.empty(shape, np.complex128)
    spectrum[tuple(np.array(places).T - 1)] = values
    return as_spectra(name, spectrum, frequencies)
