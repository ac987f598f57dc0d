"""The sea along one radial from the array."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from uwflow.arrays import Floats
from uwflow.ocean.environment import Environment, Layer, with_water_depth
from uwflow.ocean.interpolation import interpolant


@dataclass(frozen=True, eq=False)
class Section:
    """An environment over a seabed that is `depths` deep at `ranges`, and level beyond their ends.

    The layers follow the seabed. Between two of the environment's profiles the water's speed changes
    linearly with range, and the layers are those of the nearer one.
    """

    environment: Environment
    ranges: Floats
    depths: Floats

    @cached_property
    def sites(self) -> list[Environment]:
        """The environment at each range that has a profile."""
        return [replace(self.environment, farther=()), *(site for _, site in self.environment.farther)]

    @cached_property
    def site_ranges(self) -> Floats:
        return np.array([0.0, *(range_ for range_, _ in self.environment.farther)])

    @cached_property
    def shore(self) -> float:
        """The range at which land begins, or infinity."""
        if not (dry := np.flatnonzero(self.depths <= 0)).size:
            return np.inf
        ends = [dry[0], max(dry[0] - 1, 0)]
        return float(np.interp(0, self.depths[ends], self.ranges[ends]))

    def water_depth(self, ranges: ArrayLike) -> Floats:
        """Zero on land, and behind it."""
        ranges = np.asarray(ranges, float)
        return np.where(ranges < self.shore, np.interp(ranges, self.ranges, self.depths), 0.0)

    def profile_number(self, ranges: ArrayLike) -> Floats:
        """A position among `sites`: 1.25 is a quarter of the way from the second to the third."""
        return np.asarray(np.interp(np.asarray(ranges, float), self.site_ranges, range(len(self.sites))))

    def corners(self, reach: float) -> Floats:
        """The ranges up to `reach` between which the seabed is straight."""
        return np.append(self.ranges[self.ranges < reach], reach)

    def deepest(self, reach: float) -> float:
        return float(self.water_depth(self.corners(reach)).max())

    def steepest(self, reach: float) -> float:
        """The greatest change of depth for each metre of range."""
        corners = self.corners(reach)
        return float(np.abs(np.diff(self.water_depth(corners)) / np.diff(corners)).max())

    def site(self, profile_number: float, water_depth: float) -> Environment:
        """The level waveguide that has this water, at this depth."""
        nearer = int(profile_number + 0.5)
        site, share = with_water_depth(self.sites[nearer], water_depth), abs(profile_number - nearer)
        if not share:
            return site
        other = with_water_depth(self.sites[nearer + (1 if profile_number > nearer else -1)], water_depth)
        depths = np.concatenate([layer.depth for env in (site, other) for layer in _water(env)])
        depths = np.append(np.unique(depths[depths < water_depth - 1e-2].round(3)), water_depth)
        speed = (1 - share) * _water_speed(site, depths) + share * _water_speed(other, depths)
        first = site.layers[0]
        water = Layer(depths, speed, first.density, first.loss.mean(), first.power_law)
        return replace(site, layers=(water, *site.layers[site.water_layers :]))


def _water(environment: Environment) -> tuple[Layer, ...]:
    return environment.layers[: environment.water_layers]


def _water_speed(environment: Environment, depths: Floats) -> Floats:
    speed = np.full(len(depths), environment.layers[0].speed[0])
    for layer in _water(environment):
        within = interpolant(layer.depth, layer.speed.astype(complex), environment.interpolation)
        speed = np.where(depths >= layer.depth[0], within(np.clip(depths, *layer.depth[[0, -1]])).real, speed)
    return speed
