"""What a file says of one cast, before anything is converted or cleaned."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from uwflow.arrays import Floats

VERTICAL = ("depth", "pressure")
QUANTITIES = (*VERTICAL, "speed", "temperature", "salinity", "conductivity")

Quantities = dict[str, tuple[Floats, str]]
"""For each quantity, its values with NaN where they are flagged, and its unit in lower case."""
Positions = dict[str, tuple[int, str]]
"""For each quantity, its column counted from 0, and its unit in lower case."""

NEEDS = "a column of depth or pressure, and one of sound speed or else two of temperature and salinity"


@dataclass(frozen=True)
class Scans:
    """One cast.

    Attributes:
        source: What to call it in a message.
        quantities: What was measured.
        latitude: Where, if the file says.
        label: What tells it from the other casts in its file.
        second_sensor: What a second set of sensors measured, in a format that can hold one.
        origin: An instrument logs in time order, in the air too. An archive holds finished profiles, and
            a table's rows may be either, in any order.
        always_binned: Reduce them to bins even if they run one way.
        untared: The pressure may include the atmosphere's.
    """

    source: str
    quantities: Quantities
    latitude: float | None = None
    label: str = ""
    second_sensor: Quantities | None = None
    origin: Literal["instrument", "archive", "table"] = "instrument"
    always_binned: bool = False
    untared: bool = False

    @property
    def is_raw(self) -> bool:
        return self.origin == "instrument"


def needed(available: Collection[str]) -> list[str]:
    """Which of these quantities a profile is made from, or none if they are not enough."""
    names = ["depth" if "depth" in available else "pressure"]
    if "speed" in available:
        names += ["speed"]
    else:
        names += ["temperature", "salinity" if "salinity" in available else "conductivity"]
    return names if all(name in available for name in names) else []
