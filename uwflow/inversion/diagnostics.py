"""Reasons not to trust an inversion, whose intervals hold only if its model and its bounds do."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from scipy.special import gammainccinv

from uwflow.arrays import Floats
from uwflow.inversion.least_squares import Fit
from uwflow.inversion.motion import RUN
from uwflow.inversion.problem import Problem, Replicas
from uwflow.matched_field.grid import AZIMUTH, DEPTH, RANGE, wrap_degrees
from uwflow.matched_field.linking.tracks import DISTANT

# The chance that noise, or a wrong model, passes for a source. Each unknown counts as this many more tries.
FALSE_ALARM, VALUES_OF_AN_UNKNOWN = 1e-3, 30
# The least odds of the source's position against the best distant one.
LEAST_ODDS = 20.0
# The truth is probably beyond a bound if this share of the samples lie on it.
ON_A_BOUND = 0.8


def bounds_pressed(problem: Problem, samples: list[Fit]) -> dict[str, float]:
    """The unknowns that the samples of the posterior push against a bound, each with that bound."""
    by_unknown = np.transpose([sample.shares for sample in samples])
    return {
        name: bound
        for (name, bounds), shares in zip(problem.bounds.items(), by_unknown, strict=True)
        for end, bound in enumerate(bounds)
        if np.isclose(shares, end).mean() >= ON_A_BOUND and not (name.endswith("loss") and bound == 0)
    }


def doubts_about(problem: Problem, best: Fit, samples: list[Fit], inflation: float) -> Iterator[str]:
    """A sentence for each. `samples` are those of the posterior."""
    model, grid = problem.replicas(problem.values(best.shares)), problem.grid
    if not any(model.tones):
        yield "The fitted site traps no sound at these tones. Check the bounds of the seabed's speeds."
        return

    def log_odds(positions: Floats) -> Floats:
        """Against noise, by block. For noise each tone's part is a standard exponential variable."""
        logs = np.log(problem.unexplained(model(positions))).sum(axis=-1)
        return np.asarray(-(problem.spectra.shape[1] - 1) * logs / inflation)

    own = log_odds(best.positions)
    log_tries = len(own) * np.log(grid.size) + len(problem.bounds) * np.log(VALUES_OF_AN_UNKNOWN)
    if own.sum() < gammainccinv(problem.heard.sum(), FALSE_ALARM * np.exp(-min(log_tries, 690))):
        yield (
            f"A match of {problem.match(model(best.positions)):.2f} is no more than noise or a wrong model "
            "can give in a search this wide. Check the sound speed and the bounds, or use more tones."
        )
    elif np.median(own - log_odds(rivals := _rivals(problem, model, best.positions))) < np.log(LEAST_ODDS):
        yield f"{_describe(problem, rivals)} fits nearly as well."
    elif other := _other_peak(problem, best, samples):
        yield f"{_describe(problem, other.positions)} fits nearly as well, with other values of the unknowns."
    for axis, name in (RANGE, "ranges"), (DEPTH, "depths"):
        if (
            len(grid.axes[axis]) > 1
            and np.isin(best.positions[:, axis], grid.axes[axis][[0, -1]]).mean() >= 0.5
        ):
            yield f"The source lies on the edge of the grid. Widen {name}."
    for name, bound in bounds_pressed(problem, samples).items():
        yield f"{name} presses on its bound of {bound:g}, so the truth may lie beyond. Widen it."


def _describe(problem: Problem, positions: Floats) -> str:
    azimuth, range_, depth = positions[len(positions) // 2, :RUN]
    bearing = f" on {azimuth % 360:.1f}°" * (len(problem.grid.azimuths) > 1)
    return f"A source {range_:,.0f} m away{bearing} and {depth:.1f} m deep"


def _other_peak(problem: Problem, best: Fit, samples: list[Fit]) -> Fit | None:
    """One of a group of samples that an empty stretch parts from the best fit, as no valley would."""
    apart = np.array([(sample.positions - best.positions)[:, :RUN] for sample in samples])
    apart[..., AZIMUTH] = wrap_degrees(apart[..., AZIMUTH])
    distances = (np.abs(np.median(apart, axis=1)) / np.maximum(DISTANT, 2 * problem.grid.steps)).max(axis=1)
    order = np.argsort(distances)[: 1 - int(np.ceil(len(samples) / LEAST_ODDS))]
    gaps = np.diff(distances[order], prepend=0)
    return samples[order[gaps.argmax()]] if gaps.max() > max(1, distances[order[-1]] / 2) else None


def _rivals(problem: Problem, model: Replicas, positions: Floats) -> Floats:
    """For each block, the best separate peak that is distant from its position. The surface, if none is."""
    grid = problem.grid
    surfaces = model.surfaces(grid, problem.spectra)
    heights = surfaces.reshape(-1, *grid.shape)
    is_peak = (heights == ndimage.maximum_filter(heights, (1, 3, 3, 3))).reshape(surfaces.shape)
    rivals, is_found = positions.copy(), np.empty(len(positions), bool)
    for block, position in enumerate(positions[:, :RUN]):
        peaks = np.flatnonzero(is_peak[block])
        places = grid.positions(peaks)
        apart = places - position
        apart[:, AZIMUTH] = wrap_degrees(apart[:, AZIMUTH])
        is_distant = (np.abs(apart) > np.maximum(DISTANT, 2 * grid.steps)).any(axis=1)
        rivals[block, :RUN], is_found[block] = (
            places[(surfaces[block, peaks] * is_distant).argmax()],
            is_distant.any(),
        )
    rivals[:, :RUN] = problem.refined(model, rivals[:, :RUN])
    rivals[~is_found, DEPTH] = 0
    return rivals
