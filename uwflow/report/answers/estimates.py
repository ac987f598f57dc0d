"""The answers of the bundled estimators. `choice` adds each one's verdict and its `comment`."""

import numpy as np
import xarray as xr

from uwflow.peel.direct.verdicts import BEARING_ONLY
from uwflow.peel.verdicts import TRUSTED
from uwflow.ranging.verdicts import DECIDED
from uwflow.report.answers.answer import Answer, Facts
from uwflow.report.answers.generic import MOST_ROWS, table
from uwflow.report.answers.rounding import (
    UNKNOWN,
    between,
    counted,
    measured,
    number,
    plus_minus,
    span_of,
    value_of,
)
from uwflow.report.text import brief, name_of, text_of, units_of

GIVEN_MODEL = "The uncertainties leave out errors in the environment and the array, which `inversion` fits."
GIVEN_ARRAY = "It rests on the sound speed and the hydrophones' positions that you gave."
GIVEN_BETA = "It rests on the β that you gave, and on the ship's motion."
GIVEN_TRACK = "It rests on the receiver's position and the ship's track that you gave."
MOST_SOURCES, MOST_PASSAGES = 4, 8
NO_AZIMUTH = 100.0
"""A vertical array's azimuth has the uncertainty of a guess, which is more. A given one has none."""


def track(track: xr.Dataset) -> Answer:
    facts = []
    sources = [track.isel(source=index) for index in range(track.sizes["source"])]
    for source in sources[:MOST_SOURCES]:
        heard = source.isel(time=source["range" if "range" in source else "azimuth"].notnull().values)
        title = f"source {text_of(source['source'].values)}" if sources[1:] else "heard"
        if not heard.sizes["time"]:
            facts.append((title, "in no block"))
            continue
        blocks = f"in {heard.sizes['time']:,} of {counted(track.sizes['time'], 'block')}"
        if "uwflow_swept" in track.attrs:  # Its times include those of the sweep's other points.
            blocks = f"in {counted(heard.sizes['time'], 'block')}"
        doubt = ", NOT TRUSTED" * bool(sources[1:] and source.get("verdict", TRUSTED) != TRUSTED)
        facts.append((title, f"{blocks}, {span_of(heard['time'].values)}{doubt}"))
        names = [name for name in ("range", "depth", "azimuth") if name in heard]
        indent = "  " * bool(sources[1:])
        facts += [(indent + name, _course(heard, name)) for name in names if _is_measured(heard, name)]
        if "match" in heard:
            match, margin = (float(heard[name].median()) for name in ("match", "margin"))
            facts.append(
                (indent + "match", f"{match:.2f}, with a margin of {margin:.2f} over distant rivals")
            )
    facts += [("and", counted(len(sources) - MOST_SOURCES, "more source"))] * (len(sources) > MOST_SOURCES)
    return Answer(facts, assumptions=[GIVEN_MODEL if "range" in track else GIVEN_ARRAY])


def _uncertainties(series: xr.Dataset, name: str) -> np.ndarray:
    own = series.get(f"{name}_uncertainty")
    return np.zeros(series[name].shape) if own is None else own.values


def _is_measured(heard: xr.Dataset, name: str) -> bool:
    return (
        name != "azimuth" or "range" not in heard or 0 < np.median(_uncertainties(heard, name)) < NO_AZIMUTH
    )


def _course(series: xr.Dataset, name: str) -> str:
    """The median of a series with its usual uncertainty, and where it starts and ends."""
    values, units = series[name].values, units_of(series[name])
    uncertainty = float(np.median(_uncertainties(series, name)))
    median = np.median(np.unwrap(values, period=360)) % 360 if name == "azimuth" else np.median(values)
    text = plus_minus(float(median), uncertainty, units)
    first, last = (number(float(value), uncertainty) for value in values[[0, -1]])
    return f"median {text}; first {first}, last {last}" if len(values) > 1 else text


def inversion(estimate: xr.Dataset) -> Answer:
    facts = []
    for name in (str(name) for name in estimate.data_vars if f"{name}_low" in estimate):
        is_open = not estimate.get(f"{name}_determined", True)
        facts.append((name_of(estimate[name], 40), measured(estimate, name) + ", not determined" * is_open))
    return Answer([*facts, ("match", f"{float(estimate['match']):.2f}")])


def _ship(estimate: xr.Dataset) -> Facts:
    facts = [("vessel", f"MMSI {measured(estimate, 'mmsi')}")] if estimate.get("mmsi", 0) > 0 else []
    if estimate.get("clock_offset_uncertainty", 0) > 0:
        facts.append(("clock", f"add {measured(estimate, 'clock_offset')} to the recording's times"))
    if "passages" in estimate:
        facts.append(("passages that agree", measured(estimate, "passages")))
    return facts


def beta(beta: xr.Dataset) -> Answer:
    return Answer(
        [("β", measured(beta, "beta")), *_ship(beta)],
        assumptions=[GIVEN_TRACK] if beta.get("mmsi", 0) > 0 else [],
    )


def ranges(ranges: xr.Dataset) -> Answer:
    known = ranges.isel(time=ranges["range"].notnull().values)
    if not known.sizes["time"]:
        return Answer([("range", UNKNOWN), *_ship(ranges)])
    last, nearest = known.sizes["time"] - 1, int(known["range"].values.argmin())
    moments = {0: "first range", **({nearest: "nearest"} if 0 < nearest < last else {}), last: "last range"}
    facts = [
        (title, f"{measured(known.isel(time=index), 'range')} at {span_of(known['time'].values[index])}")
        for index, title in moments.items()
    ]
    basis = GIVEN_BETA if "verdict" in ranges else "They follow from the position, and share its verdict."
    return Answer([*facts, *_ship(ranges)], assumptions=[basis])


def position(position: xr.Dataset) -> Answer:
    def place(prefix: str) -> str:
        north, east = (float(position[prefix + name]) for name in ("latitude", "longitude"))
        return f"{abs(north):.5f}° {'NS'[north < 0]}, {abs(east):.5f}° {'EW'[east < 0]}"

    if position["latitude"].isnull():
        return Answer([("receiver", UNKNOWN), *_ship(position)])
    major, minor = (
        number(float(position[name]), float(position["semi_minor"])) for name in ("semi_major", "semi_minor")
    )
    ellipse = f"reaches {major} m along {float(position['orientation']):.0f}°, and {minor} m across"
    facts = [("receiver", place("")), ("95% ellipse", ellipse)]
    if position["mirror_latitude"].notnull():
        facts.append(("or else", f"{place('mirror_')}, a mirror solution that the sound does not rule out"))
    return Answer([*facts, *_ship(position)], assumptions=[GIVEN_BETA])


def approach(passage: xr.Dataset) -> Answer:
    names = {"closest_time": "closest at", "distance": "distance", "speed": "speed"}
    names |= {"distance_over_speed": "distance over speed", "beta": "β"}
    return Answer([(title, measured(passage, name)) for name, title in names.items()])


def passages(passages: xr.Dataset) -> Answer:
    """Most vessels of a feed are not heard, so only the decided passages are listed."""
    decided = passages.isel(passage=(passages["verdict"] == DECIDED).values)
    facts = [
        ("listed", f"{counted(passages.sizes['passage'], 'passage')}, {decided.sizes['passage']:,} decided")
    ]
    names = [name for name in ("mmsi", "closest_time", "distance", "beta", "agrees") if name in passages]
    is_short = 0 < decided.sizes["passage"] <= MOST_PASSAGES
    return Answer(facts, table(decided, names, ["passage"], with_verdicts=False) if is_short else [])


def trajectory(trajectory: xr.Dataset) -> Answer:
    good = trajectory.isel(ping=(trajectory["verdict"] == TRUSTED).values)
    facts = [("rests on", measured(trajectory, "rung"))] if "rung" in trajectory else []
    limit = brief(str(trajectory["limit"].values), 600) if "limit" in trajectory else ""
    if not good.sizes["ping"]:
        return Answer([*facts, *_bearings(trajectory)], assumptions=[limit])
    usual, worst = (float(np.quantile(good["uncertainty"], share)) for share in (0.5, 1))
    sent = f"sent {between(good['emitted'].values, 's')} into the recording"
    facts.append(("trusted", f"{counted(good.sizes['ping'], 'ping')}, {sent}"))
    for name in "xyz":
        median = f"median {number(float(good[name].median()), usual)} m; " * (good.sizes["ping"] > 1)
        facts.append((name, median + between(good[name].values, "m", usual)))
    spread = f"{number(usual, usual)} m in the median, and at most {number(worst, usual)} m"
    return Answer([*facts, ("uncertainty", spread)], assumptions=[limit, GIVEN_ARRAY])


def _bearings(trajectory: xr.Dataset) -> Facts:
    """What is left of a trajectory with no trusted position."""
    heard = trajectory.isel(ping=(trajectory["verdict"] == BEARING_ONLY).values)
    if not heard.sizes["ping"] or "azimuth" not in heard:
        return [("position", UNKNOWN)]
    return [(name, _course(heard, name)) for name in ("azimuth", "elevation")]


def boundaries(walls: xr.Dataset) -> Answer:
    if not (count := walls.sizes["boundary"]):
        return Answer([("walls", "none found")])
    if count > MOST_ROWS or "angle_uncertainty" not in walls:
        return Answer([("walls", f"{count:,}")])
    heads, *rows = table(walls, ["distance"], ["boundary"])
    normals = [
        f"({', '.join(f'{round(part, 3) + 0.0:+.3f}' for part in normal)})"
        + f" ± {error:.2f}°" * bool(error >= 0.005)
        for normal, error in zip(
            walls["normal"].transpose("boundary", "axis").values,
            walls["angle_uncertainty"].values,
            strict=True,
        )
    ]
    rows = [[row[0], normal, *row[1:]] for row, normal in zip(rows, normals, strict=True)]
    planes = "Each wall is the plane on which normal · (x, y, z) = distance."
    return Answer(table=[["wall", "normal", "distance (m)", *heads[2:]], *rows], assumptions=[planes])


def scatter(scatter: xr.Dataset) -> Answer:
    """A whole Monte Carlo study, by estimator."""
    facts = []
    for label in scatter["estimator"].values if "estimator" in scatter.dims else [None]:
        own = scatter if label is None else scatter.sel(estimator=label)
        text = f"{float(own['decided'].mean()):.0%} of trials decided"
        if own["deviation"].notnull().any():
            ratio = number(float((own["deviation"] / own["bound"]).median()), 1)
            deviation = between(own["deviation"].values, units_of(own["deviation"]))
            text = f"{deviation}, a median of {ratio} times the Cramér-Rao bound; {text}"
        facts.append((name_of(scatter["deviation"]) + f", {value_of(label)}" * (label is not None), text))
    return Answer(facts)
