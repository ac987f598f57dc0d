"""What an inversion can fit."""

from dataclasses import dataclass
from typing import Literal

MOST_EOFS = 5


@dataclass(frozen=True)
class Unknown:
    """`units` is empty for a loss, which is in the environment's unit."""

    long_name: str
    units: str
    part: Literal["seabed", "water", "array"]


UNKNOWNS = {
    "water_depth": Unknown("water depth", "m", "seabed"),
    "slope": Unknown("slope, deepening away from the array", "degree", "seabed"),
    "sediment_thickness": Unknown("sediment thickness", "m", "seabed"),
    "sediment_speed": Unknown("sediment speed at its top", "m s-1", "seabed"),
    "sediment_speed_rise": Unknown("rise in speed through the sediment", "m s-1", "seabed"),
    "sediment_density": Unknown("sediment density", "kg m-3", "seabed"),
    "sediment_loss": Unknown("sediment loss", "", "seabed"),
    "bottom_speed": Unknown("bottom speed", "m s-1", "seabed"),
    "bottom_density": Unknown("bottom density", "kg m-3", "seabed"),
    "bottom_loss": Unknown("bottom loss", "", "seabed"),
    "tilt": Unknown("tilt toward the source", "degree", "array"),
    "bow": Unknown("bow toward the source", "m", "array"),
    "array_shift": Unknown("downward shift of the array", "m", "array"),
    **{
        f"eof_{n}": Unknown(f"weight of sound speed shape {n}", "1", "water") for n in range(1, MOST_EOFS + 1)
    },
}


def of_part(values: dict[str, float], part: str) -> dict[str, float]:
    return {name: value for name, value in values.items() if UNKNOWNS[name].part == part}
