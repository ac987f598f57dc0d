"""A site: fluid layers between a surface and a bottom, and what is known of it away from the array."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from uwflow.arrays import Complexes, Floats
from uwflow.errors import InputError, suggest
from uwflow.ocean.cast import Extension, fill_column
from uwflow.ocean.interpolation import Interpolation, interpolant
from uwflow.ocean.loss import DECIBELS_PER_NEPER, Absorption, LossUnit, PowerLaw, nepers_per_metre

Boundary = Literal["vacuum", "rigid"]

# Wide enough for gassy mud and for any rock, and narrow enough to catch km/s and g/cm³.
SPEED_LIMITS = (10.0, 20_000.0)
DENSITY_LIMITS = (100.0, 1e9)
MAX_DEPTH = 1e6
# Only a quality factor can be anywhere near this.
MAX_LOSS = 1e12
# Depths closer than this, in metres, are one depth.
SAME_DEPTH = 1e-6
# A layer is more water if it has the water's density to within this fraction. Since a file may leave a
# sediment's density at 1, a step up in speed by more than 1% must also end within the speeds of water.
WATER_DENSITY_STEP, WATER_SPEED_STEP, FASTEST_WATER = 0.05, 1.01, 1545.0
# No sea is deeper (m), so a profile that is extended this far serves any bathymetry.
DEEPEST_SEA = 11_000.0
# Degrees. Propagation models that march outward mean nothing on a steeper seabed.
STEEPEST_SLOPE = 45.0
# `deeper_water` has one speed at each depth, so a step between two layers of water gets this height (m).
STEP_HEIGHT = 1e-4


def _check_medium(speed: ArrayLike, density: float, loss: ArrayLike) -> None:
    for name, values, (low, high), unit in (
        ("sound speed", speed, SPEED_LIMITS, "m/s"),
        ("density", density, DENSITY_LIMITS, "kg/m³"),
    ):
        values = np.atleast_1d(np.asarray(values, float))
        if (bad := values[~((values >= low) & (values <= high))]).size:
            raise InputError(f"A {name} of {bad[0]:g} {unit} is not between {low:g} and {high:g} {unit}.")
    if not np.all((np.asarray(loss) >= 0) & (np.asarray(loss) <= MAX_LOSS)):
        raise InputError(f"A loss must be between 0 and {MAX_LOSS:g}.")


@dataclass(frozen=True, eq=False, init=False)
class Layer:
    """A fluid of one density (kg/m³), with sound speed (m/s) and loss given at depths from top to bottom.

    One number for `speed` or `loss` holds throughout. `power_law` scales a loss in dB/m with frequency.
    """

    depth: Floats
    speed: Floats
    density: float
    loss: Floats
    power_law: PowerLaw | None

    def __init__(
        self,
        depth: ArrayLike,
        speed: ArrayLike,
        density: float = 1000.0,
        loss: ArrayLike = 0.0,
        power_law: PowerLaw | None = None,
    ) -> None:
        depth = np.array(depth, float)
        if depth.ndim != 1 or depth.size < 2 or not np.all(np.abs(depth) <= MAX_DEPTH):
            raise InputError(f"A layer needs two or more depths, none beyond {MAX_DEPTH:g} m.")
        if np.any(np.diff(depth) < SAME_DEPTH):
            raise InputError("The depths in a layer must increase.")
        for name, values in ("depth", depth), ("speed", speed), ("loss", loss):
            if np.shape(values) not in ((), depth.shape):
                raise InputError(f"A layer has {depth.size} depths but {np.size(values)} values of {name}.")
            object.__setattr__(self, name, np.broadcast_to(np.array(values, float), depth.shape))
        object.__setattr__(self, "density", float(density))
        object.__setattr__(self, "power_law", power_law)
        _check_medium(self.speed, self.density, self.loss)


@dataclass(frozen=True)
class HalfSpace:
    """A uniform fluid below the last layer: m/s, kg/m³, and loss in the environment's unit."""

    speed: float
    density: float
    loss: float = 0.0
    power_law: PowerLaw | None = None

    def __post_init__(self) -> None:
        _check_medium(self.speed, self.density, self.loss)


@dataclass(frozen=True, eq=False)
class Environment:
    """Layers from the surface down, the water first.

    Attributes:
        layers: Each starts where the one above ends.
        bottom: What lies below the last layer.
        surface: What lies above the first.
        loss_unit: The unit of every `loss`.
        interpolation: How the sound speed varies between a layer's depths.
        absorption: Loss by sea water. As in KRAKEN, it is added to every medium.
        phase_speeds: Only modes between these phase speeds (m/s) are kept.
        deeper_water: Depths below the seabed and the water's sound speed at each, for where the sea deepens.
            The speed is linear from the seabed through these, and constant below the last.
        slope: Degrees by which the seabed falls away from the array, on every bearing.
        farther: The site at other ranges (m), in rising order. All the above is the site at range 0.
    """

    layers: tuple[Layer, ...]
    bottom: HalfSpace | Boundary
    surface: Boundary = "vacuum"
    loss_unit: LossUnit = "dB/wavelength"
    interpolation: Interpolation = "linear"
    absorption: Absorption | None = None
    phase_speeds: tuple[float, float] = (0.0, np.inf)
    deeper_water: tuple[Floats, Floats] | None = None
    slope: float = 0.0
    farther: tuple[tuple[float, "Environment"], ...] = ()

    def __post_init__(self) -> None:
        if not self.layers:
            raise InputError("An environment needs at least one layer.")
        for above, below in pairwise(self.layers):
            if abs(above.depth[-1] - below.depth[0]) > SAME_DEPTH:
                raise InputError(
                    f"A layer ends at {above.depth[-1]:g} m, but the next starts at {below.depth[0]:g} m."
                )
        for name, kind in (
            ("bottom", Boundary),
            ("surface", Boundary),
            ("loss_unit", LossUnit),
            ("interpolation", Interpolation),
        ):
            value = getattr(self, name)
            if value not in get_args(kind) and not (name == "bottom" and isinstance(value, HalfSpace)):
                raise InputError(f'Unknown {name} "{value}". {suggest(value, get_args(kind))}')
        low, high = self.phase_speeds
        if not 0 <= low < high:
            raise InputError(f"The phase speed limits must rise from 0 or more, not {low:g} to {high:g} m/s.")
        if not abs(self.slope) < STEEPEST_SLOPE:
            raise InputError(f"A slope must be under {STEEPEST_SLOPE:g}° either way, not {self.slope:g}°.")
        if self.deeper_water is not None:
            self._check_deeper_water(*self.deeper_water)
        self._check_farther()

    def _check_deeper_water(self, depth: Floats, speed: Floats) -> None:
        depth, speed = np.asarray(depth, float), np.asarray(speed, float)
        if depth.ndim != 1 or not depth.size or depth.shape != speed.shape:
            raise InputError("The deeper water needs one or more depths, and a sound speed at each.")
        if not (depth[0] > self.water_depth and depth[-1] <= MAX_DEPTH and (depth[1:] > depth[:-1]).all()):
            raise InputError(
                "The depths of the deeper water must increase from below the seabed, at "
                f"{self.water_depth:g} m."
            )
        _check_medium(speed, self.layers[0].density, 0.0)
        object.__setattr__(self, "deeper_water", (depth, speed))

    def _check_farther(self) -> None:
        before = 0.0
        for distance, site in self.farther:
            if not before < distance < np.inf:
                raise InputError(
                    f"The ranges of farther profiles must be above 0 and rise, but {distance:g} m follows "
                    f"{before:g} m."
                )
            if site.farther or site.slope:
                raise InputError(
                    f"The profile at {distance:g} m cannot have a slope or farther profiles of its own."
                )
            for name, own, first in (
                ("surface", site.surface, self.surface),
                ("loss unit", site.loss_unit, self.loss_unit),
                ("bottom", site.kind_of_bottom, self.kind_of_bottom),
            ):
                if own != first:
                    raise InputError(
                        f'The {name} is "{first}" at range 0 but "{own}" at {distance:g} m. All profiles '
                        "must share it."
                    )
            before = distance

    @property
    def kind_of_bottom(self) -> str:
        return "half-space" if isinstance(self.bottom, HalfSpace) else self.bottom

    @property
    def water_layers(self) -> int:
        """How many layers are water. Files often divide the water column, at a duct for instance."""
        for count, (above, below) in enumerate(pairwise(self.layers), start=1):
            denser = abs(below.density / self.layers[0].density - 1) > WATER_DENSITY_STEP
            if denser or below.speed[0] > max(above.speed[-1] * WATER_SPEED_STEP, FASTEST_WATER):
                return count
        return len(self.layers)

    @property
    def water_depth(self) -> float:
        """The depth of the seabed, m."""
        return float(self.layers[self.water_layers - 1].depth[-1])

    @property
    def trapping_speed(self) -> float:
        """Modes with a higher phase speed leak into the half-space."""
        return self.bottom.speed if isinstance(self.bottom, HalfSpace) else np.inf

    def complex_speed(self, medium: Layer | HalfSpace, frequency: float) -> Complexes:
        """c + iαc²/ω at the medium's own depths, so that exp(−iωr/c) decays by α nepers a metre."""
        rate = nepers_per_metre(medium.loss, self.loss_unit, medium.speed, frequency)
        if medium.power_law:
            rate = rate * medium.power_law.factor(frequency)
        if self.absorption:
            rate = rate + self.absorption.decibels_per_km(frequency) / 1000 / DECIBELS_PER_NEPER
        speed = np.asarray(medium.speed + 1j * rate * medium.speed**2 / (2 * np.pi * frequency), complex)
        if not np.all(speed.imag < speed.real):
            raise InputError(
                f"At {frequency:g} Hz a loss of {np.max(medium.loss):g} {self.loss_unit} is so high that "
                "sound does not travel as a wave. Check the unit of loss."
            )
        return speed

    def squared_wavenumber(self, layer: Layer, frequency: float) -> Callable[[Floats], Complexes]:
        """ω²/c² as a function of depth within a layer. As in KRAKEN, the complex speed is interpolated."""
        speed = interpolant(layer.depth, self.complex_speed(layer, frequency), self.interpolation)
        return lambda depth: (2 * np.pi * frequency / speed(depth)) ** 2


def with_profiles(ranges: Sequence[float], sites: Sequence[Environment]) -> Environment:
    """One environment from the site at each of some rising ranges. The first holds back to range 0."""
    farther = tuple(zip(map(float, ranges), sites, strict=True))
    return replace(sites[0], farther=farther[1:] if ranges[0] == 0 else farther)


def water_below(
    depth: Floats, speed: Floats, water_depth: float, below: Extension
) -> tuple[Floats, Floats] | None:
    """The `deeper_water` of a profile: its points below the seabed, and then its extension to any depth."""
    depths, speeds = fill_column(depth, speed, max(DEEPEST_SEA, depth[-1]), below)
    kept = (depths > water_depth + 2 * SAME_DEPTH) & ((depths <= depth[-1]) | (below != "constant"))
    return (depths[kept], speeds[kept]) if kept.any() else None


def with_water_depth(environment: Environment, water_depth: float) -> Environment:
    """The same site with its seabed at another depth, and moved as much at every other range.

    The water's profile goes on through `deeper_water`, and then at its last speed. What a shallower seabed
    cuts off becomes `deeper_water`. The layers below keep their thickness.
    """
    shift = water_depth - environment.water_depth
    if shift == 0:
        return environment
    count = environment.water_layers
    water = [layer for layer in environment.layers[:count] if layer.depth[0] < water_depth - 2 * SAME_DEPTH]
    if not water:
        raise InputError(f"A water depth of {water_depth:g} m leaves no water.")

    last = water.pop()
    depth, speed = _whole_column(environment.layers[len(water) : count], environment.deeper_water)
    kept, cut_off = depth < water_depth - 2 * SAME_DEPTH, depth > water_depth + 2 * SAME_DEPTH
    end = np.array([water_depth])
    if water_depth < last.depth[-1]:
        end_speed = interpolant(last.depth, last.speed.astype(complex), environment.interpolation)(end).real
    else:
        end_speed = np.interp(end, depth, speed)
    column = np.append(depth[kept], end)
    loss = np.interp(column, last.depth, last.loss)
    water.append(replace(last, depth=column, speed=np.append(speed[kept], end_speed), loss=loss))
    seabed = [replace(layer, depth=layer.depth + shift) for layer in environment.layers[count:]]

    farther = []
    for distance, site in environment.farther:
        try:
            farther.append((distance, with_water_depth(site, site.water_depth + shift)))
        except InputError as error:
            raise InputError(f"The seabed at {distance:g} m moves by {shift:g} m too. {error}") from None
    deeper_water = (depth[cut_off], speed[cut_off]) if cut_off.any() else None
    return replace(environment, layers=(*water, *seabed), deeper_water=deeper_water, farther=tuple(farther))


def _whole_column(water: Sequence[Layer], deeper: tuple[Floats, Floats] | None) -> tuple[Floats, Floats]:
    """Rising depths and their speeds, through these layers and the water below them."""
    parts = [(water[0].depth, water[0].speed)]
    for above, layer in pairwise(water):
        depth, first = layer.depth.copy(), int(layer.speed[0] == above.speed[-1])
        depth[0] += min(STEP_HEIGHT, (depth[1] - depth[0]) / 2)
        parts.append((depth[first:], layer.speed[first:]))
    depths, speeds = zip(*parts, *([deeper] if deeper else []), strict=True)
    return np.concatenate(depths), np.concatenate(speeds)
