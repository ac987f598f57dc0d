"""The files beside a `.env` that make it depend on range: FIELD's `.flp`, and BELLHOP's `.ssp`."""

from dataclasses import replace

import numpy as np

from uwflow.errors import InputError
from uwflow.formats.ocean.fortran_list import ListReader
from uwflow.ocean.environment import Environment

MAX_PROFILES = 2_000
MAX_SPEEDS = 2_000_000


def read_flp(reader: ListReader, profiles: int) -> list[float]:
    """The range of each profile in metres. They follow the title, the options and the number of modes."""
    reader.whole_line("the title")
    reader.words(1, "the options")
    reader.numbers(1, "the number of modes")
    if (count := reader.count("the number of profiles", MAX_PROFILES)) != profiles:
        raise reader.fault(
            f"the profiles number {count:,} here, but {profiles:,} in the .env file. Correct one of them, "
            "list the ranges in metres as `ranges` in the catalog entry, or choose one with `profile: N`."
        )
    listed = [value for value in reader.optional_numbers(count, "the profiles' ranges") if value is not None]
    if len(listed) not in (2, count):
        raise reader.fault(f"give all {count} ranges in km, or only the first and the last, then /.")
    ranges = 1000 * (np.array(listed) if len(listed) == count else np.linspace(listed[0], listed[1], count))
    if ranges[0] < 0 or (np.diff(ranges) <= 0).any():
        raise reader.fault("the profiles' ranges must rise from 0 or more.")
    return list(ranges)


def read_ssp(reader: ListReader, site: Environment) -> tuple[list[float], list[Environment]]:
    """Ranges from 0 in metres, and the site at each. The file has a row of speeds for each depth of water."""
    water, *seabed = site.layers
    count = reader.count("the number of ranges", min(MAX_PROFILES, MAX_SPEEDS // water.depth.size))
    listed = 1000 * np.array(reader.numbers(count, "the line of ranges in km"))
    if (np.diff(listed) <= 0).any():
        raise reader.fault("the ranges must rise.")
    rows = [reader.numbers(count, f"the row of sound speeds at {depth:g} m") for depth in water.depth]
    if not reader.at_end():
        raise reader.fault(
            f"there are more rows than the {water.depth.size:,} depths in the .env file. Give one for each.",
            reader.position + 1,
        )
    # BELLHOP's tables often start behind the source.
    ranges = np.append(0.0, listed[listed > 0])
    speeds = np.transpose([np.interp(ranges, listed, row) for row in rows])
    try:
        return list(ranges), [replace(site, layers=(replace(water, speed=own), *seabed)) for own in speeds]
    except InputError as error:
        raise InputError(f"{reader.file}: {error}") from None
