"""WHP-exchange files, in which CCHDO keeps CTD casts (`_ct1.csv`) and a cruise's bottles (`_hy1.csv`).

After a stamp and comments come headings, units, and rows up to `END_DATA`. A CTD file gives its position in
lines such as `LATITUDE = ...`, and a bottle file in columns. `DEPTH` is that of the seabed.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from uwflow.arrays import Floats
from uwflow.errors import warn
from uwflow.formats.casts.makers.cast_text import CastText, positions_of
from uwflow.formats.casts.makers.rows import read_rows
from uwflow.formats.casts.scans import QUANTITIES, Scans

SIGNATURE = r"\A(ctd|bottle),(\d{8}|.*\n(#|expocode,))|^number_headers *="
NAMES = {
    "pressure": ("ctdprs",),
    "temperature": ("ctdtmp",),
    "salinity": ("ctdsal", "salnty"),
    "bottle salinity": ("salnty",),
    "latitude": ("latitude",),
}
NO_VALUE = -999
# WOCE's flags for questionable, bad, not reported and not sampled.
REJECTED = (3, 4, 5, 9)


def read(text: CastText) -> list[Scans]:
    end = text.require(r"(?!#)(.*,)? *ctdprs *(,|$)", "line of headings with CTDPRS")
    headings = [heading.strip() for heading in text.lines[end].rstrip(", ").lower().split(",")]
    units = "".join(text.lines[end + 1 : end + 2]).split(",")[: len(headings)]
    positions = positions_of(zip_longest(headings, units, fillvalue=""), NAMES)
    flags = {f"{name} flag": [f"{headings[place]}_flag_w"] for name, (place, _) in positions.items()}
    positions |= positions_of(((heading, "") for heading in headings), flags)
    if (last := text.find(r"\s*end_data", end)) is None:
        warn(f"{text.name} has no line END_DATA. Is it whole?")
    else:
        text = replace(text, lines=[*text.lines[:last], ""])
    rows = read_rows(text, end + 2, len(headings), positions, separator=",")

    def accepted(name: str) -> Floats:
        values, (flag, _) = rows.quantities[name][0], rows.quantities.get(f"{name} flag", (0, ""))
        return np.where((values == NO_VALUE) | np.isin(flag, REJECTED), np.nan, values)

    quantities = {
        name: (accepted(name), rows.quantities[name][1]) for name in QUANTITIES if name in rows.quantities
    }
    if "bottle salinity" in rows.quantities:
        salinity, unit = quantities["salinity"]
        quantities["salinity"] = np.where(np.isnan(salinity), accepted("bottle salinity"), salinity), unit
    rejected = np.isnan([values for values, _ in quantities.values()]).any(axis=0)
    if rejected.any():
        warn(f"{text.name}: rows left out for a quality flag or a value of {NO_VALUE}: {rejected.sum():,}.")

    keys = [headings.index(key) for key in ("stnnbr", "castno") if key in headings]
    casts = defaultdict(list)
    for row, cells in enumerate(rows.cells.T):
        casts[" ".join(cells[key].strip() for key in keys)].append(row)
    stated = text.latitude(r"latitude *=", end)
    latitudes, _ = rows.quantities.get("latitude", (np.full(rejected.size, np.nan), ""))
    return [
        Scans(
            f'cast "{label}" of {text.name}' if len(casts) > 1 else text.name,
            {name: (values[own], unit) for name, (values, unit) in quantities.items()},
            latitudes[own[0]] if abs(latitudes[own[0]]) <= 90 else stated,
            label,
            origin="archive",
        )
        for label, own in casts.items()
    ]
