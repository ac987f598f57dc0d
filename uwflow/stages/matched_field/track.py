"""Tracks from sparse maps or ambiguity surfaces."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from uwflow.arrays import Complexes64, Floats
from uwflow.dsp.doppler import NOMINAL_SPEED
from uwflow.dsp.stft import USUAL_BLOCK
from uwflow.errors import InputError
from uwflow.graph.stages.decorator import Kind, Units, stage
from uwflow.kinds.labelled import labelled
from uwflow.kinds.seabed import about_propagation, about_the_mirage, range_dependent
from uwflow.matched_field.aperture import Aperture
from uwflow.matched_field.beamformers import mvdr_match
from uwflow.matched_field.grid import AZIMUTH, DEPTH, RANGE, Grid
from uwflow.matched_field.linking.motion import Limits, Scores
from uwflow.matched_field.linking.paths import Observations, Search, adopt_faint_rates
from uwflow.matched_field.linking.tracks import Tracks, track_sources
from uwflow.matched_field.plane_waves import plane_waves
from uwflow.matched_field.refinement import Model, interpolate_replicas, model_gives_replicas
from uwflow.ocean.waveguide import Waveguide
from uwflow.stages.matched_field.bearings import Sea
from uwflow.stages.matched_field.labels import (
    AXES,
    LINE_DIMS,
    block_reader,
    candidate_rates_of,
    grid_of,
    hydrophones_of,
    intervals,
    is_followed,
    locations_of,
    replicas_for,
    variable,
)
from uwflow.stages.matched_field.parameters import (
    MaybeArray,
    MaybeEnvironment,
    MaybeModes,
    MaybeSeabed,
    Sources,
    TopSpeed,
    TopTurn,
)
from uwflow.stages.matched_field.replicas import tone_models
from uwflow.stages.matched_field.trust import about_sides, judge_azimuths, judge_tracks


@stage(kind="track")
def link_track(
    picture: xr.Dataset,
    lines: Annotated[xr.Dataset, Kind("lines")],
    replicas: Annotated[xr.Dataset, Kind("replicas")],
    array: MaybeArray = None,
    modes: MaybeModes = None,
    environment: MaybeEnvironment = None,
    seabed: MaybeSeabed = None,
    bearings: xr.Dataset | None = None,
    *,
    sources: Sources = 1,
    top_speed: TopSpeed = 10.0,
    top_turn: TopTurn = 1.0,
    link: Annotated[
        Annotated[int, Field(ge=1)] | None,
        Field(description="Link so many blocks at a time by mean power. By default all; the paper has 8"),
    ] = None,
    window: Annotated[
        Annotated[list[Annotated[int, Field(ge=1, le=10_000)]], Field(min_length=2, max_length=2)] | None,
        Field(description="Grid points that a step may reach, in place of top_speed. The paper has [22, 5]"),
    ] = None,
    sound_speed: Annotated[
        float, Field(gt=0, description="Of plane waves, used when there are no modes"), Units("m s-1")
    ] = NOMINAL_SPEED,
) -> xr.Dataset:
    """Each source's position in each block, between grid points, with its uncertainty, match and margin.

    Each source has a `verdict`, which is "trusted" or says why its track is not.

    `picture` is the sparse maps or the ambiguity surfaces. The path through it is the best over the whole
    record. A source that is not heard in a block is NaN there. Between grid points, replicas are made as
    `modal_replicas` makes them, or from plane waves. Those of any other model are interpolated.
    """
    times, sparse, tones = lines["time"].values, "magnitude" in picture, lines["frequency"].values
    sea = Sea.around(replicas, array, modes, environment, seabed) if is_followed(replicas) else None
    beams = sea.beams(bearings, lines) if sea else None
    grid = beams.grid if beams else grid_of(replicas)
    locations = sea.labels(bearings, beams) if sea and beams else locations_of(replicas)
    heights = variable(picture, "magnitude" if sparse else "power", "time", "location")
    if heights.shape != (len(times), grid.size):
        raise InputError(
            f"The {'maps' if sparse else 'surfaces'} have {heights.shape[0]:,} blocks of "
            f"{heights.shape[1]:,} locations, but the spectra have {len(times):,} blocks and the grid "
            f"{grid.size:,} locations. Use the inputs and parameters that made them."
        )
    for name, axis in locations_of(picture).items():
        if name in AXES and name in locations and not np.allclose(axis.values, locations[name].values):
            raise InputError(
                f"The {'maps' if sparse else 'surfaces'} are for other {name}s than the grid's. "
                "Use the inputs and parameters that made them."
            )
    if link and sources == "auto":
        raise InputError(
            "Linking by mean power has no test for silence, so it cannot count. Give sources a number."
        )
    spectra, rates = variable(lines, "spectrum", *LINE_DIMS), variable(lines, "range_rate", *LINE_DIMS[:2])
    read_heights = block_reader(heights)

    def read_picture(slab: slice) -> Scores:
        values = np.nan_to_num(read_heights(slab).astype(np.float32), copy=False)
        return mvdr_match(values, heights.attrs["loading"]) if "loading" in heights.attrs else values

    waveguide, exact = range_dependent(environment, seabed), None
    is_paired = array is not None and array.sizes["channel"] == lines.sizes["channel"]
    aperture = Aperture(hydrophones_of(array)) if array is not None and is_paired else None
    if sea:
        grid, tensor, exact = sea.compass.all_round, sea.compass.sample(), sea.model
    else:
        tensor = replicas_for(lines, replicas)
        if array is not None and is_paired:
            model = _make_model(array, modes, waveguide, grid, tones, sound_speed)
            exact = model if model_gives_replicas(model, grid, tensor) else None
    observed = Observations(
        seconds=intervals(times, times[0]).cumsum(),
        block=float(rates.attrs.get("block", USUAL_BLOCK)),
        rates=rates.values,
        spectra=block_reader(spectra),
        picture=read_picture,
        sparse=sparse,
        grid=grid,
        replicas=tensor,
        model=exact or partial(interpolate_replicas, grid, tensor),
        beams=beams,
        line=aperture if aperture and aperture.is_line and len(grid.azimuths) > 1 else None,
    )
    count, limits = None if sources == "auto" else sources, Limits(top_speed, top_turn)
    search = Search(count, limits, link, (window[0], window[1]) if window else None)
    tracks = track_sources(adopt_faint_rates(observed, search, candidate_rates_of(lines)), search)
    searched = sea.compass.grid if sea else grid
    tracks, doubt = judge_azimuths(tracks, observed, searched, aperture, tones, sound_speed)
    verdicts = judge_tracks(tracks, searched, lines.sizes["channel"], doubt)
    is_measured = np.isfinite(observed.rates).any(axis=1, keepdims=True)
    tracks = replace(tracks, rates=np.where(is_measured, tracks.rates, np.nan))
    if beams:
        tracks = _from_the_origin(tracks, beams.compass.aperture)

    units, positions = spectra.attrs.get("units", "1"), tracks.positions
    columns: dict[str, tuple[Floats, dict[str, str]]] = {
        "range": (positions[..., RANGE], AXES["range"]),
        "depth": (positions[..., DEPTH], AXES["depth"]),
        "azimuth": (positions[..., AZIMUTH] % 360, AXES["azimuth"]),
        "power": (
            tracks.power,
            {"long_name": "mean square pressure of a tone", "units": units + "2" * (units != "1")},
        ),
        "match": (tracks.match, {"long_name": "share of the power that the replicas explain", "units": "1"}),
        "margin": (tracks.margin, {"long_name": "match less that of the best distant rival", "units": "1"}),
        "range_rate": (tracks.rates, {"long_name": "range rate from Doppler, opening", "units": "m s-1"}),
    }
    for index, name in (RANGE, "range"), (DEPTH, "depth"), (AZIMUTH, "azimuth"):
        about = {"long_name": f"standard uncertainty of the {name}", "units": AXES[name]["units"]}
        columns[f"{name}_uncertainty"] = tracks.uncertainties[..., index], about
    if observed.line:
        about = {"long_name": "azimuth on the array's other side, unless ruled out", "units": "degree"}
        columns["mirror_azimuth"] = tracks.mirrors % 360, about
    if grid.bearings_only:
        del columns["range"], columns["depth"], columns["range_uncertainty"], columns["depth_uncertainty"]
    coordinates: dict[str, Any] = {
        "time": lines.variables["time"],
        "source": ("source", np.arange(positions.shape[1]), {"long_name": "source"}),
    }
    track = xr.Dataset({name: (("time", "source"), *column) for name, column in columns.items()}, coordinates)
    # A coordinate, so that arithmetic on a whole track meets no text.
    track.coords["verdict"] = "source", verdicts, {"long_name": "verdict"}
    comments = [doubt, about_sides(tracks)]
    if modes is not None and exact:
        track = track.assign(water_depth=modes.variables["water_depth"])
        track = track.assign_attrs(about_propagation(waveguide))
        comments.append(
            track.attrs["comment"] if waveguide else about_the_mirage(float(modes["water_depth"]))
        )
        if waveguide:
            under = waveguide.water_depth(positions[..., RANGE], np.nan_to_num(positions[..., AZIMUTH]))
            under = np.where(np.isfinite(positions[..., RANGE]), under, np.nan)
            track["seabed_depth"] = labelled(("time", "source"), under, "water depth at the source", "m")
    return track.assign_attrs(comment=" ".join(filter(None, comments))) if any(comments) else track


def _from_the_origin(tracks: Tracks, aperture: Aperture) -> Tracks:
    """The tracks with azimuths in place of their bearings from the array's middle."""
    positions, uncertainties = tracks.positions.copy(), tracks.uncertainties.copy()
    bearings, ranges = tracks.positions[..., AZIMUTH], tracks.positions[..., RANGE]
    positions[..., AZIMUTH] = aperture.azimuths(bearings, ranges)
    parallax = aperture.azimuths(bearings, ranges + uncertainties[..., RANGE]) - positions[..., AZIMUTH]
    uncertainties[..., AZIMUTH] = np.hypot(uncertainties[..., AZIMUTH], parallax)
    mirrors = aperture.azimuths(tracks.mirrors, ranges)
    return replace(tracks, positions=positions, uncertainties=uncertainties, mirrors=mirrors)


def _make_model(
    array: xr.Dataset,
    modes: xr.Dataset | None,
    waveguide: Waveguide | None,
    grid: Grid,
    tones: Floats,
    sound_speed: float,
) -> Model:
    hydrophones = hydrophones_of(array)
    if modes is None:
        return lambda at: plane_waves(hydrophones.x, hydrophones.y, at[..., AZIMUTH], tones, sound_speed)
    models = list(tone_models(modes, hydrophones, waveguide, grid))

    def model(at: Floats) -> Complexes64:
        where = at[..., RANGE], at[..., DEPTH], at[..., AZIMUTH]
        return np.stack([tone(*where) for tone in models], axis=-1)

    return model
