"""PEEL's default method on WAV files from a second simulator, in scenes from easy to beyond its reach.

Name rows to run only those.
"""

import sys
import tempfile
import warnings
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import uwflow
from benchmarks import peel_scenes as scenes
from benchmarks.peel_scenes import HEAVY, length

SEEDS = range(1000, 1020)


@dataclass(frozen=True)
class Score:
    """Errors in metres and degrees. Lost pings do not count in the track's, and missed walls are infinite."""

    track: float = np.inf
    distance: float = np.inf
    angle: float = np.inf
    counts_walls: bool = False
    flags_paths: bool = False
    lost: int = 0
    complaints: tuple[str, ...] = ()
    # Each trusted ping's error over its uncertainty.
    surprises: tuple[float, ...] = ()
    false_walls: int = 0

    def meets(self, track, distance, angle):
        is_near = self.track < track and self.distance < distance and self.angle < angle
        return is_near and self.counts_walls and self.flags_paths and not self.lost


def track_errors(trajectory, track, times):
    """Of each located ping, from the true one nearest in time; and of trusted ones in uncertainties."""
    located = trajectory.isel(ping=~trajectory["lost"].values)
    nearest = np.abs(located["emitted"].values[:, None] - times).argmin(axis=1)
    misses = length(np.column_stack([located[axis] for axis in "xyz"]) - track[nearest])
    return misses, tuple((misses / located["uncertainty"].values)[located["verdict"].values == "trusted"])


def false_walls(boundaries, truth, middle, slack):
    """The count of trusted walls that are not within 3°, or five uncertainties, of a true one."""
    trusted = boundaries.isel(boundary=boundaries["verdict"].values == "trusted")
    walls = np.column_stack([trusted["normal"], trusted["distance"]])
    angles = np.degrees(np.arccos(np.minimum(truth[:, :3] @ walls[:, :3].T, 1)))
    gaps = np.abs(scenes.depth_inside(truth, middle)[:, None] - scenes.depth_inside(walls, middle))
    is_near = gaps < np.maximum(5 * trusted["distance_uncertainty"].values, slack)
    return int(
        (~(is_near & (angles < np.maximum(5 * trusted["angle_uncertainty"].values, 3))).any(axis=0)).sum()
    )


def score(basin, outputs, complaints):
    """Each true wall is compared with the found one nearest in angle, at the middle of the array."""
    times = basin.start + basin.period * np.arange(len(basin.track))
    misses, surprises = track_errors(outputs["trajectory"], basin.track, times)
    walls = np.column_stack([outputs["boundaries"]["normal"], outputs["boundaries"]["distance"]])
    distance, angle, middle = np.inf, np.inf, basin.receivers.mean(axis=0)
    if len(walls) >= len(basin.walls):
        cosines = basin.walls[:, :3] @ walls[:, :3].T
        found, true = (
            scenes.depth_inside(planes, middle) for planes in (walls[cosines.argmax(1)], basin.walls)
        )
        distance, angle = np.abs(found - true).max(), np.degrees(np.arccos(min(cosines.max(1).min(), 1)))
    return Score(
        np.sqrt(np.mean(misses**2)),
        distance,
        angle,
        len(walls) == len(basin.walls),
        np.array_equal(outputs["occlusion"]["blocked"], basin.blocked),
        max(len(basin.track) - len(misses), 0),
        complaints,
        surprises,
        false_walls(outputs["boundaries"], basin.walls, middle, 10 * basin.speed / basin.rate),
    )


def honesty(found):
    """A line on how well these scores' uncertainties and verdicts held."""
    surprises = np.concatenate([outcome.surprises for outcome in found])
    return (
        f"{len(surprises)} pings trusted: {(surprises < 2).mean():.1%} within two uncertainties, "
        f"the worst at {surprises.max(initial=0):.1f}; "
        f"{sum(outcome.false_walls for outcome in found)} false walls trusted"
    )


def trial(draw, seed, receiver_error=0.0, **told):
    """The score of `peel` on one scene. A lone receiver is also given the clock and the walls."""
    rng = np.random.default_rng(seed)
    basin = draw(rng)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", uwflow.UwflowWarning)
        inputs, params = scenes.write(basin, Path(folder), receiver_error, rng)
        if len(basin.receivers) == 1:
            normals, distances = (("boundary", "axis"), basin.walls[:, :3]), ("boundary", basin.walls[:, 3])
            inputs["first_walls"] = xr.Dataset({"normal": normals, "distance": distances})
            params |= {"period": float(basin.period), "first_emission": basin.start}
        try:
            outputs = uwflow.run(
                "peel", inputs, params | told, store=Path(folder) / "store", threads=1
            ).outputs
        except uwflow.InputError as error:
            return Score(complaints=(str(error),))
        said = tuple(str(warning.message) for warning in caught if warning.category is uwflow.UwflowWarning)
        return score(basin, outputs, said)


def lone_receiver(rng):
    basin = scenes.tank(rng)
    return replace(basin, receivers=basin.receivers[:1], occluder=replace(basin.occluder, radius=0))


# Limits of the track's rms error, of each wall's distance and of each wall's angle.
EXACT, MISPLACED, ALONE, HARBOUR = (5e-4, 1e-3, 1), (1.5e-3, 1.5e-3, 1.5), (2.1e-3, 1e-3, 1), (0.03, 0.06, 1)
ROWS = {
    "tanks": (partial(trial, scenes.tank), EXACT),
    "cramped": (partial(trial, scenes.cramped_tank), EXACT),
    "varied": (partial(trial, partial(scenes.tank, varied=True)), EXACT),
    "shadowed": (partial(trial, partial(scenes.tank, shadow=HEAVY)), EXACT),
    "misplaced": (partial(trial, scenes.tank, receiver_error=5e-4), MISPLACED),
    "shadowed_misplaced": (
        partial(trial, partial(scenes.tank, shadow=HEAVY), receiver_error=5e-4),
        MISPLACED,
    ),
    "no_surface": (partial(trial, scenes.tank, surface=None), EXACT),
    "shadowed_no_surface": (partial(trial, partial(scenes.tank, shadow=HEAVY), surface=None), EXACT),
    "one_receiver": (partial(trial, lone_receiver), ALONE),
    "harbours": (partial(trial, scenes.harbour), HARBOUR),
    "shadowed_harbours": (
        partial(trial, partial(scenes.harbour, shadow=HEAVY), receiver_error=0.01),
        HARBOUR,
    ),
}


def main(names=()):
    for name in names or ROWS:
        run, limits = ROWS[name]
        with threadpool_limits(1):
            found = [run([seed, *name.encode()]) for seed in SEEDS]
        tracks = 1e3 * np.array([outcome.track for outcome in found])
        astray = [outcome for outcome in found if 4 * limits[0] < outcome.track < np.inf]
        near = sum(outcome.distance < limits[1] and outcome.angle < limits[2] for outcome in found)
        print(
            f"{name}: {sum(outcome.meets(*limits) for outcome in found)} of {len(found)} meet every target\n"
            f"  track: median {np.median(tracks):.2f} mm rms, worst {tracks[np.isfinite(tracks)].max():.2f}; "
            f"{(tracks < 1e3 * limits[0]).sum()} under {1e3 * limits[0]:g}; "
            f"{sum(outcome.lost for outcome in found)} pings lost\n"
            f"  walls: within limits in {near}, "
            f"auto right in {sum(outcome.counts_walls for outcome in found)}; "
            f"blocked paths exact in {sum(outcome.flags_paths for outcome in found)}\n"
            f"  {np.isinf(tracks).sum()} refused; {len(astray)} astray by four times the limit, "
            f"{sum(not outcome.complaints for outcome in astray)} of them with no warning; "
            f"{sum(outcome.meets(*limits) and bool(outcome.complaints) for outcome in found)} "
            "warned needlessly\n"
            f"  {honesty(found)}",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
