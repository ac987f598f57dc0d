"""The option `columns`, by which a user says what each column holds, whatever stands above the rows."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import AfterValidator

from uwflow.errors import InputError, suggest
from uwflow.formats.casts.scans import QUANTITIES, VERTICAL, Positions
from uwflow.formats.casts.units import is_unit_of


def name_and_unit(heading: str) -> tuple[str, str]:
    """`Depth (m)` or `Depth[m]` as `depth` and `m`."""
    name, unit = [*re.split(r"[(\[]", heading.lower(), maxsplit=1), ""][:2]
    return name.strip(), unit.strip(" )]")


def _known(column: str) -> str:
    if (name := name_and_unit(column)[0]) not in (*QUANTITIES, "ignore"):
        raise ValueError(f'"{name}" is no column of a cast. {suggest(name, (*QUANTITIES, "ignore"))}')
    return column


Column = Annotated[str, AfterValidator(_known)]


def listed_positions(
    columns: Sequence[str], places: Sequence[int], headed: Mapping[str, tuple[int, str]], file: str
) -> Positions:
    """Where the listed quantities are, among the places of a file's columns.

    One that is listed with no unit keeps that of its heading in `headed`, if that unit fits it.
    """
    positions = Positions()
    for index, (name, unit) in enumerate(map(name_and_unit, columns)):
        if name not in QUANTITIES:
            continue
        if index >= len(places):
            raise InputError(f"{file} has {len(places)} columns, but `columns` lists {name} after them.")
        for heading, (place, headed_unit) in headed.items():
            # A heading such as `Depth (dbar)` says what the file means by depth.
            senses = VERTICAL if heading == name and name in VERTICAL else [name]
            if (
                not unit
                and place == places[index]
                and any(is_unit_of(sense, headed_unit) for sense in senses)
            ):
                unit = headed_unit
        positions[name] = places[index], unit
    return positions
