"""The `.env` files of KRAKEN, and the waveguide in those of BELLHOP.

What the solver cannot model is noted with its line. The file can then be described, but not solved.
"""

import re
from collections.abc import Callable, Sequence

import xarray as xr

from uwflow.errors import InputError, warn
from uwflow.formats.ocean.fortran_list import ListReader
from uwflow.formats.ocean.kraken_profile import Profile
from uwflow.formats.ocean.range_files import MAX_PROFILES, read_flp, read_ssp
from uwflow.kinds.environment import UNMODELLED, environment_dataset
from uwflow.ocean.environment import Environment, with_profiles

Companion = Callable[[str], ListReader | None]
"""Opens the file that has the same name and this suffix, if there is one."""

# BELLHOP3D's run type has a 2 or a 3 as its sixth letter.
_RUN_IN_3D = re.compile(r"""\s*['"][REICSAa][^'"]{4}[23]""")
_LISTS = {
    "listed_frequency": ("frequencies that the file lists", "Hz"),
    "listed_source_depth": ("source depths that the file lists", "m"),
    "listed_receiver_depth": ("receiver depths that the file lists", "m"),
}


def parse_env(
    text: str,
    file: str,
    profile: int | None = None,
    ranges: Sequence[float] | None = None,
    companion: Companion = lambda _: None,
) -> xr.Dataset:
    """The environment in a file's text. Several profiles stand at `ranges` (m), or `profile` chooses one."""
    reader = ListReader(text, file)
    profiles = [Profile(reader)]
    try:
        environments = [profiles[0].read()]
    except InputError:
        if profiles[0].is_3d or any(map(_RUN_IN_3D.match, reader.lines[5:])):
            raise InputError(
                f"{file} is for BELLHOP3D, whose files are not read. Give the site as a KRAKEN or BELLHOP "
                ".env file, or as YAML, and its seabed as a bathymetry."
            ) from None
        raise
    while not reader.at_end() and not profiles[-1].bellhop:
        start = reader.position + 1
        if len(profiles) == MAX_PROFILES:
            raise reader.fault(f"the file passes the limit of {MAX_PROFILES:,} profiles.", start)
        following = Profile(reader)
        try:
            environments.append(following.read())
        except InputError:
            if following.options:
                raise
            warn(f"{file}:{start}: the text from here on is not another profile, and was not read.")
            break
        profiles.append(following)

    if (profile or 1) > len(profiles):
        raise InputError(f"{file} has no profile {profile}: it holds {len(profiles)}.")
    if profile is not None:
        profiles, environments = [profiles[profile - 1]], [environments[profile - 1]]
    environment = _along_range(profiles, environments, ranges, companion)

    # Profiles mostly repeat one another's faults, so each is reported at its first line only.
    causes: dict[str, str] = {}
    for message in (message for part in profiles for message in part.warnings):
        causes.setdefault(re.sub(r"[\d.]+", "", message) if len(profiles) > 1 else message, message)
    for message in causes.values():
        warn(f"{file}:{message}")
    dataset = environment_dataset(environment).assign_attrs(title=profiles[0].title)
    for name, values in profiles[0].lists.items():
        long_name, units = _LISTS[name]
        dataset[name] = (f"{name}_entry", values, {"long_name": long_name, "units": units})
    unmodelled: dict[str, str] = {}
    for part in profiles:
        unmodelled |= part.unmodelled | unmodelled
    if unmodelled:
        dataset.attrs[UNMODELLED] = "\n".join(unmodelled.values())
    return dataset


def _along_range(
    profiles: list[Profile], sites: list[Environment], ranges: Sequence[float] | None, companion: Companion
) -> Environment:
    """The profiles at their ranges, or the one profile with the speeds of its `.ssp` file."""
    reader, first = profiles[0].reader, profiles[0]
    if ranges is not None and len(ranges) != len(sites):
        raise InputError(
            f"{reader.file}: `ranges` lists {len(ranges):,}, but the profiles number {len(sites):,}. Give "
            "one range for each."
        )
    if first.options[0] == "Q":
        if (table := companion(".ssp")) is None:
            raise reader.fault(
                "option 'Q' asks for a range-dependent profile, but no .ssp file of the same name lies "
                "beside this one. Add it, or use 'C'.",
                first.options_line,
            )
        ranges, sites = read_ssp(table, sites[0])
    elif len(sites) == 1:
        return sites[0]
    elif ranges is None:
        if (field_parameters := companion(".flp")) is None:
            raise reader.fault(
                f"a second of {len(sites)} profiles starts here, and nothing gives their ranges. Put the "
                ".flp file of the same name beside this one, or list them in metres as `ranges` in the "
                "catalog entry. Or choose one there with `profile`, as in `profile: N`, counting from 1.",
                profiles[1].first_line,
            )
        ranges = read_flp(field_parameters, len(sites))
    try:
        return with_profiles(ranges, sites)
    except InputError as error:
        raise InputError(f"{reader.file}: {error} To use one profile alone, set `profile: N`.") from None


def looks_like_env(text: str) -> bool:
    """Whether a file begins with a title, a frequency, a count of layers and the option letters."""
    try:
        Profile(ListReader(text, "")).read_heading()
    except InputError:
        return False
    return True
