"""Kongsberg `.asvp` files: a line `( SoundVelocity ... )` that ends with a count, then depths and speeds."""

import re

from uwflow.errors import warn
from uwflow.formats.casts.makers.cast_text import CastText
from uwflow.formats.casts.makers.rows import read_rows
from uwflow.formats.casts.scans import Scans

SIGNATURE = r"\A\s*\( *soundvelocity\s+\d"
# The echo sounders accept only a profile that reaches this depth, so a last point is made up there (m).
PADDED_DEPTH = 12_000


def read(text: CastText) -> list[Scans]:
    end = text.require(r"\s*\( *soundvelocity.*\)", "closing bracket in its first line")
    count = re.search(r"\s(\d{1,9}) *\)", text.lines[end])
    # A file that is still being written has a count of 0.
    claimed = int(count[1]) or None if count else None
    width, positions = max(text.usual_width(end + 1), 2), {"depth": (0, "m"), "speed": (1, "m/s")}
    quantities = read_rows(text, end + 1, width, positions, claimed=claimed).quantities
    if "depth" in quantities:
        depth = quantities["depth"][0]
        real = depth < PADDED_DEPTH
        if (depth == PADDED_DEPTH).any() and real.sum() > 1:
            warn(
                f"{text.name}: the point at {PADDED_DEPTH:,} m is Kongsberg's padding, and was left out. The "
                f"profile ends at {depth[real].max():g} m, and its deepest points may be padding too."
            )
            quantities = {name: (values[real], unit) for name, (values, unit) in quantities.items()}
    return [Scans(text.name, quantities, origin="table")]
