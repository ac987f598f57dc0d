"""The Acoustics Toolbox's `.bty` files: option letters, a count, and rows of range (km) and depth (m)."""

import re

import numpy as np

from uwflow.arrays import Floats
from uwflow.errors import warn
from uwflow.formats.ocean.fortran_list import ListReader

MAX_POINTS = 1_000_000
# A file with no range under this many km, but for 0, was probably written in metres.
SUSPECT_RANGE = 500.0


def looks_like_bty(text: str) -> bool:
    """Whether a file begins with the option letters, and then a count on a line of its own."""
    return re.match(r"""\s*(['"]?)[LCR][SL ]?\1[ \t,/]*(!.*)?\n\s*\d+[ \t,/]*(!.*)?\n""", text) is not None


def parse_bty(text: str, file: str) -> tuple[Floats, Floats]:
    """Ranges and depths, both in metres."""
    reader = ListReader(text, file)
    options = (reader.words(1, "the option letters")[0] or "").upper().ljust(2)
    if options[0] == "R":
        raise reader.fault(
            "'R' marks a grid for BELLHOP3D, which has no latitudes or longitudes. Give one radial, or a "
            "chart."
        )
    if options[0] not in "LC" or options[1] not in "SL ":
        raise reader.fault(
            f"expected the option 'L' or 'C', perhaps with S or L after it, not \"{options[:40]}\"."
        )
    if options[0] == "C":
        warn(
            f"{file}:{reader.line}: 'C' smooths the angles at which rays reflect. Here the points are "
            "joined by straight lines."
        )
    if options[1] == "L":
        warn(
            f"{file}:{reader.line}: the geoacoustics of the long format are not modelled. Only its ranges "
            "and depths are used, over the environment's seabed."
        )
    count, rows = reader.count("the number of points", MAX_POINTS), []
    for number in range(1, count + 1):
        rows.append(reader.numbers(2, f"point {number:,} of {count:,}, a range in km and a depth in m"))
        if reader.position > reader.line:
            raise reader.fault("this row needs a range in km and a depth in m.")
        if re.match(r"\s*-?\d+(,\d+[\s;]+-?\d|\s+-?\d+,\d)", reader.lines[reader.line - 1]):
            raise reader.fault("a comma here would part two numbers. Write decimals with a point.")
    if not reader.at_end():
        warn(
            f"{file}:{reader.position + 1}: the file counts {count:,} points, so the text from here on was "
            "not read."
        )
    kilometres, depths = np.transpose(rows)
    # Files often close with one point far away, so a single range proves nothing.
    if (
        count > 1
        and np.abs(kilometres[kilometres != 0]).min(initial=np.inf) >= SUSPECT_RANGE
        and np.ptp(depths)
    ):
        warn(f"{file}: its ranges run to {kilometres.max():g} km. Were metres meant? A .bty file has km.")
    return 1000 * kilometres, depths
