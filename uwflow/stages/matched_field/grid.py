"""The locations that a tracker searches."""

import math
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Floats
from uwflow.dsp.doppler import NOMINAL_SPEED
from uwflow.errors import InputError, warn
from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.kinds.environment import fluid_part
from uwflow.kinds.labelled import source_of
from uwflow.kinds.seabed import range_dependent
from uwflow.matched_field.aperture import PHASE_STEP, Aperture
from uwflow.stages.dsp.frequencies import Band, Frequencies, frequency_list
from uwflow.stages.matched_field.labels import AXES, FOLLOWED, hydrophones_of
from uwflow.stages.matched_field.parameters import MaybeSeabed, WaveSpeed

# The paper's grid: every 50 m to 10 km, and every 2 m of the water.
RANGE_STEP, FARTHEST, DEPTH_STEP = 50.0, 10_000.0, 2.0
# Default azimuths are at the coarsest of these steps, in degrees, that turns the phase at a typical
# hydrophone by no more than PHASE_STEP radians.
AZIMUTH_STEPS = (30, 20, 15, 10, 6, 5, 4, 3, 2, 1, 0.5, 0.25, 0.1)
# Azimuths that are more than this many times as far apart can step over a source.
TOO_COARSE = 2.0
# An array is wide from this rms extent, in shortest wavelengths. It finds bearings first if its replicas
# would take more than so many bytes. A narrower one, down to NARROW, does so rather than be refused.
WIDE, WIDE_BYTES, NARROW = 2.0, 2**30, 0.5
# Bearings whose replicas are in memory together, when bearings are found first.
BEARINGS_HELD = 6
# A horizontal array has high sidelobes, which win if the grid steps over the peak. Modes 4% apart drift by
# half a radian in half a range step of so many wavelengths. Steps are divided as far as one bearing's
# replicas fit in so many bytes.
RANGE_WAVELENGTHS, BEARING_BYTES = 4.0, 160 * 2**20
# Degrees between the azimuths on which a vertical array searches a chart. Positions are refined between them.
CHART_STEP = 10.0
# Hydrophones within this share of the shortest wavelength of a vertical line, or plane, lie in it.
FLAT = 0.01
# The replica tensor is held in memory by the nodes that use it.
MOST_BYTES = 8 * 2**30

Azimuths = Annotated[
    Annotated[list[float], Field(min_length=1)] | None,
    Field(description="Azimuths to search, clockwise from north. By default, all that the array tells apart"),
    Units("degree"),
]


@stage(rehearse=True)
def location_grid(
    environment: Annotated[xr.Dataset, Kind("environment")],
    array: Annotated[xr.Dataset, Kind("array")],
    frequencies: xr.Dataset,
    seabed: MaybeSeabed = None,
    *,
    ranges: Annotated[
        Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1)] | None,
        Field(description="Ranges to search, from the array. By default every 50 m to 10 km"),
        Units("m"),
    ] = None,
    depths: Annotated[
        Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1)] | None,
        Field(description="Depths to search. By default every 2 m of the water"),
        Units("m"),
    ] = None,
    azimuths: Azimuths = None,
    water_depth_error: Annotated[
        float, Field(ge=0, description="How much deeper the water may be"), Units("m")
    ] = 0.0,
    follow_bearings: Annotated[
        bool, Field(description="Search a wide array's grid only along the bearings of the sources")
    ] = False,
) -> xr.Dataset:
    """The ranges, depths and azimuths to search. A vertical array has one azimuth, unless on a chart."""
    waveguide = range_dependent(environment, seabed)
    deepest = (waveguide.deepest if waveguide else fluid_part(environment).water_depth) + water_depth_error
    spreads = _measure_aperture(array, frequencies, NOMINAL_SPEED)
    if azimuths is None and "source_azimuth" in array.attrs:
        azimuths = [float(array.attrs["source_azimuth"])]
    elif azimuths is None and spreads[0] < FLAT and waveguide and waveguide.radial_count > 1:
        azimuths = np.arange(0, 360, CHART_STEP).tolist()
    elif azimuths is None and spreads[0] < FLAT:
        azimuths, hydrophones = [0.0], hydrophones_of(array)
        if (offset := np.hypot(hydrophones.x[0], hydrophones.y[0])) > 1:
            warn(
                f"{source_of(array, 'The array')} stands {offset:g} m from its origin, from which ranges are "
                "measured due north. Set its x and y to 0 for ranges from the array."
            )
    axes = {
        "azimuth": _azimuths(azimuths, spreads, array),
        "range": np.unique(ranges or np.arange(1, FARTHEST / RANGE_STEP + 1) * RANGE_STEP),
        "depth": np.unique(depths or np.arange(deepest // DEPTH_STEP + 1) * DEPTH_STEP),
    }
    if not (axes["range"].any() and axes["depth"].any()):
        raise InputError("ranges and depths must each hold a value above zero.")
    if axes["depth"][0] > deepest:
        warn(f"Every depth to search is below the seabed, which is at {deepest:g} m.")
    if follow_bearings and spreads[0] >= WIDE and azimuths is not None:
        axes["azimuth"] = _fill_in(axes["azimuth"], spreads[0])
    size = _replica_bytes(axes, array, frequencies)
    is_large = (spreads[0] >= WIDE and size > WIDE_BYTES) or (spreads[0] >= NARROW and size > MOST_BYTES)
    if follow_bearings and is_large and len(axes["azimuth"]) > BEARINGS_HELD:
        aperture = Aperture(hydrophones_of(array))
        if abs(aperture.middle) <= 2 * aperture.length:
            axes["range"] = _divide_ranges(axes["range"], frequencies, size // len(axes["azimuth"]))
            return _grid(axes, array, frequencies, followed=True)
        if size > MOST_BYTES:
            raise InputError(
                f"{source_of(array, 'The array')} lies {abs(aperture.middle):,.0f} m from its origin, too "
                "far for its bearings to narrow the search. Measure x and y from a point on the array."
            )
    return _grid(axes, array, frequencies)


@stage(rehearse=True)
def bearing_grid(
    array: Annotated[xr.Dataset, Kind("array")],
    frequencies: xr.Dataset,
    *,
    azimuths: Azimuths = None,
    sound_speed: WaveSpeed = NOMINAL_SPEED,
) -> xr.Dataset:
    """The azimuths to search for plane waves: by default every degree, or finer for a large array."""
    array_has_aperture(array, frequencies=frequencies["frequency"].values.tolist(), sound_speed=sound_speed)
    spreads = _measure_aperture(array, frequencies, sound_speed)
    return _grid({"azimuth": _azimuths(azimuths, spreads, array, coarsest=1)}, array, frequencies)


@stage
def array_has_aperture(
    array: Annotated[xr.Dataset, Kind("array")],
    spectra: Annotated[xr.Dataset | None, Kind("spectra")] = None,
    *,
    frequencies: Frequencies = None,
    band: Band = None,
    sound_speed: WaveSpeed = NOMINAL_SPEED,
) -> None:
    """Refuse, before any computing, to look for bearings with a vertical array."""
    if spectra is None and frequencies is None and band is None:
        return
    tones = frequency_list(spectra, frequencies=frequencies, band=band)
    if _measure_aperture(array, tones, sound_speed)[0] < FLAT:
        raise InputError(
            f"{source_of(array, 'The array')} has no horizontal aperture, so it cannot measure a bearing. "
            "Give its hydrophones x and y, or find range and depth with sparse_tracking."
        )


def _measure_aperture(array: xr.Dataset, frequencies: xr.Dataset, sound_speed: float) -> Floats:
    """The array's rms extent along and across its longest horizontal axis, in shortest wavelengths."""
    hydrophones = hydrophones_of(array)
    variances = np.linalg.eigvalsh(np.cov(hydrophones.x, hydrophones.y, bias=True))[::-1]
    return np.asarray(np.sqrt(np.maximum(variances, 0)) * frequencies["frequency"].values.max() / sound_speed)


def _azimuths(given: list[float] | None, spreads: Floats, array: xr.Dataset, coarsest: float = 360) -> Floats:
    if given is not None:
        azimuths = np.unique(given)
        azimuths = azimuths[azimuths < azimuths[0] + 360]
        # A sector across north, such as [350, 355, 0, 5], is kept in one piece.
        gaps = np.diff(azimuths, append=azimuths[0] + 360)
        if gaps.max() > 2 * gaps[-1] and np.count_nonzero(gaps > gaps.max() / 2) == 1:
            azimuths[gaps.argmax() + 1 :] -= 360
        return np.sort(azimuths)
    if spreads[1] < FLAT:
        warn(
            f"{source_of(array, 'The array')} lies in one vertical plane, so it cannot tell a bearing from "
            "its mirror image. Give the azimuths of one side."
        )
    return np.linspace(0, 360, round(360 / azimuth_step(spreads[0], coarsest)), endpoint=False)


def azimuth_step(spread: float, coarsest: float = 360) -> float:
    """The default step, in degrees, for an array whose rms extent is so many wavelengths."""
    wanted = min(np.degrees(PHASE_STEP / (2 * np.pi * spread)), coarsest)
    return next((step for step in AZIMUTH_STEPS if step <= wanted), AZIMUTH_STEPS[-1])


def is_too_coarse(step: float, spread: float) -> bool:
    """Whether azimuths so many degrees apart can miss a source, for an array of this rms extent."""
    return bool(2 * np.pi * spread * np.radians(step) > TOO_COARSE * PHASE_STEP)


def _fill_in(azimuths: Floats, spread: float) -> Floats:
    """Azimuths that are too coarse, each widened to a sector that reaches halfway to the next."""
    gaps, step = np.sort(np.diff(azimuths)), azimuth_step(spread)
    if not len(gaps) or not is_too_coarse(usual := gaps[(len(gaps) - 1) // 2], spread) or usual <= step:
        return azimuths
    warn(
        f"The azimuths are {usual:g}° apart, but the array resolves {step:g}°, and a source between two "
        "would be misplaced. Those between them are searched too."
    )
    reach = np.ceil(usual / 2 / step)
    filled = np.unique(np.round(azimuths / step)[:, None] + np.arange(-reach, reach + 1))
    if len(np.unique(filled % round(360 / step))) == round(360 / step):
        return np.linspace(0, 360, round(360 / step), endpoint=False)
    return np.asarray(filled[filled < filled[0] + round(360 / step)] * step)


def _divide_ranges(ranges: Floats, frequencies: xr.Dataset, size: int) -> Floats:
    """The ranges with others between them, given the `size` of one bearing's replicas."""
    if len(ranges) < 2:
        return ranges
    wavelength = NOMINAL_SPEED / np.sqrt(np.mean(frequencies["frequency"].values ** 2))
    wanted = math.ceil(np.median(np.diff(ranges)) / (RANGE_WAVELENGTHS * wavelength))
    parts = max(min(wanted, BEARING_BYTES // size), 1)
    return np.interp(np.arange((len(ranges) - 1) * parts + 1) / parts, np.arange(len(ranges)), ranges)


def _replica_bytes(axes: dict[str, Floats], array: xr.Dataset, frequencies: xr.Dataset) -> int:
    locations = math.prod(map(len, axes.values()))
    return locations * array.sizes["channel"] * frequencies.sizes["frequency"] * np.complex64().itemsize


def _grid(
    axes: dict[str, Floats], array: xr.Dataset, frequencies: xr.Dataset, *, followed: bool = False
) -> xr.Dataset:
    held = axes | {"azimuth": axes["azimuth"][:BEARINGS_HELD]} if followed else axes
    if (size := _replica_bytes(held, array, frequencies)) > MOST_BYTES:
        counts = " × ".join(f"{len(values):,} {name}s" for name, values in held.items())
        raise InputError(
            f"The replicas for {counts} would take {size / 2**30:,.0f} GB, and the limit is "
            f"{MOST_BYTES // 2**30}. Search fewer ranges, depths or azimuths, or use fewer frequencies."
        )
    return xr.Dataset(
        coords={name: (name, values.astype(float), AXES[name]) for name, values in axes.items()},
        attrs={"search": FOLLOWED} if followed else {},
    )
