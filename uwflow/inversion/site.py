"""A site with some of its seabed's properties set anew."""

from dataclasses import replace

import numpy as np

from uwflow.errors import InputError
from uwflow.ocean.environment import Environment, HalfSpace, Layer, with_water_depth

# No seabed is this dense in g/cm³, nor this light in kg/m³.
HEAVIEST = 30.0


def with_seabed(site: Environment, values: dict[str, float]) -> Environment:
    """`values` are named as the unknowns are. The sediment and the bottom change at every range."""
    values = {
        name: value * 1000 if name.endswith("density") and value <= HEAVIEST else value
        for name, value in values.items()
    }
    sediment, bottom = (
        {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}
        for prefix in ("sediment_", "bottom_")
    )

    def changed(one: Environment) -> Environment:
        one = _with_sediment(one, **sediment) if sediment else one
        return _with_bottom(one, bottom) if bottom else one

    farther = tuple((range_, changed(other)) for range_, other in site.farther)
    site = replace(changed(site), farther=farther, slope=values.get("slope", site.slope))
    return with_water_depth(site, values.get("water_depth", site.water_depth))


def _with_sediment(
    site: Environment,
    thickness: float | None = None,
    speed: float | None = None,
    speed_rise: float | None = None,
    density: float | None = None,
    loss: float | None = None,
) -> Environment:
    """The sediment is the first layer under the water. Its profile keeps its shape, unless a rise is set."""
    count, top, bottom = site.water_layers, site.water_depth, site.bottom
    if count < len(site.layers):
        old = site.layers[count]
    elif thickness is not None and isinstance(bottom, HalfSpace):
        old = Layer([top, top + 1], bottom.speed, bottom.density, bottom.loss, bottom.power_law)
    else:
        raise InputError(
            "The environment has no sediment: no layer lies under its water. Add one, give "
            "sediment_thickness too, or use bottom_speed, bottom_density and bottom_loss."
        )
    if thickness is not None and thickness <= 0:
        raise InputError(f"A sediment must be thicker than {thickness:g} m. Try 0.01.")
    shares = (old.depth - top) / (old.depth[-1] - top)
    rises = old.speed - old.speed[0] if speed_rise is None else shares * speed_rise
    new = Layer(
        old.depth if thickness is None else top + shares * thickness,
        (old.speed[0] if speed is None else speed) + rises,
        old.density if density is None else density,
        old.loss if loss is None else loss,
        old.power_law,
    )
    shift = new.depth[-1] - old.depth[-1]
    below = [replace(layer, depth=layer.depth + shift) for layer in site.layers[count + 1 :]]
    site = replace(site, layers=(*site.layers[:count], new, *below))
    if site.water_layers != count:
        raise InputError(
            f"A sediment of {new.density:g} kg/m³ and {new.speed[0]:g} m/s cannot be told from water. "
            "Make it denser."
        )
    return site


def _with_bottom(site: Environment, values: dict[str, float]) -> Environment:
    if not isinstance(site.bottom, HalfSpace):
        raise InputError(f"The bottom is {site.bottom}, so it has no {min(values)}. Make it a half-space.")
    # Files give the half-space's speed as the highest phase speed, to mean every trapped mode.
    lowest, highest = site.phase_speeds
    limits = (lowest, np.inf if "speed" in values and highest >= site.bottom.speed else highest)
    return replace(site, bottom=replace(site.bottom, **values), phase_speeds=limits)  # type: ignore[arg-type]
