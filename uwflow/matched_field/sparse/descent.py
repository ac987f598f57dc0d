"""Block coordinate descent on a few rows of Eq. 3, stopped by a duality gap.

Replicas have unit norm, so a row's step is exact with L = 1. Neighbouring replicas are nearly parallel, which
makes plain descent creep. Anderson extrapolation cures that (Bertrand and Massias, "Anderson acceleration of
coordinate descent", 2021).

Where a function takes `rows`, it works on those alone, and `values` holds a row of S for each.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwflow.arrays import Complexes, Complexes64, Floats, Floats32, Integers
from uwflow.kernels import kernel, subroutine

# Sweeps between extrapolations, which is also how often the gap is measured.
ANDERSON_DEPTH = 5
# Rows admitted at a time, at least. Most violators are sidelobes of one source, and vanish once it is fitted.
ADMITTED = 6
# A set of rows that may be incomplete is solved only until the gap has fallen to this share.
PROGRESS = 0.1
MOST_ROUNDS = 200
MOST_EXTRAPOLATIONS = 200


@subroutine
def row_step(x: float, y: float, old: float, sparsity: float, persistence: float) -> tuple[float, float]:
    """Solve Eq. 11, min ½‖v − w‖² + μ‖v‖ + λ‖v − v′‖, as the weights (a, b) of v = a w + b v′.

    The solution lies in the plane of w and v′. In that plane v′ is (`old`, 0) and w is (`x`, `y`).
    Away from the two kinks of Proposition 2, v is (1 − t) w + t v′ shrunk by (1 − t) μ, for the one t in
    (0, 1) at which t ‖v − v′‖ = (1 − t) λ.
    """
    if old == 0 or persistence == 0:
        size = np.sqrt(x * x + y * y)
        return (1 - (sparsity + persistence) / size if size > sparsity + persistence else 0.0), 0.0
    if (x + persistence) ** 2 + y * y <= sparsity**2:
        return 0.0, 0.0
    low, at_low = 0.0, -persistence
    high, at_high = 1.0, np.sqrt((x - old - sparsity) ** 2 + y * y) - persistence
    if at_high <= 0:
        return 0.0, 1.0
    t = kept = 0.0
    side = 0
    for _ in range(100):  # regula falsi, with the Illinois rule
        t = min((low * at_high - high * at_low) / (at_high - at_low), 1 - 1e-12)
        along, across = (1 - t) * x + t * old, (1 - t) * y
        kept = max(1 - (1 - t) * sparsity / max(np.sqrt(along**2 + across**2), 1e-300), 0.0)
        excess = t / (1 - t) * np.sqrt((kept * along - old) ** 2 + (kept * across) ** 2) - persistence
        if abs(excess) <= 1e-8 * persistence or high - low < 1e-12:
            break
        if excess < 0:
            low, at_low, at_high, side = t, excess, at_high / 2 if side < 0 else at_high, -1
        else:
            high, at_high, at_low, side = t, excess, at_low / 2 if side > 0 else at_low, 1
    return kept * (1 - t), kept * t


@subroutine
def _conjugate(x: float, y: float, old: float, sparsity: float, persistence: float) -> float:
    """The convex conjugate of a row's penalty at u = (x, y), for ‖u‖ ≤ μ + λ.

    It is the least b·v′ over all b within λ of the origin and within μ of u: the leftmost point of a lens.
    """
    if (x + persistence) ** 2 + y * y <= sparsity**2:
        return -persistence * old
    if (x - sparsity) ** 2 + y * y <= persistence**2:
        return (x - sparsity) * old
    size = np.sqrt(x * x + y * y)
    along = (size**2 + persistence**2 - sparsity**2) / (2 * size)
    return float(old * (along * x - np.sqrt(max(persistence**2 - along**2, 0.0)) * y) / size)


@subroutine
def _correlate(replicas: Complexes64, row: int, residual: Complexes, product: Complexes) -> None:
    for frequency in range(residual.shape[1]):
        total = 0j
        for channel in range(residual.shape[0]):
            total += replicas[row, channel, frequency].conjugate() * residual[channel, frequency]
        product[frequency] = total


@subroutine
def _in_plane(vector: Complexes, previous: Complexes64, row: int) -> tuple[float, float, float]:
    """A vector's parts along and across a row of the previous S, and that row's norm."""
    square = dot = old_square = 0.0
    for frequency in range(len(vector)):
        new, old = vector[frequency], np.complex128(previous[row, frequency])
        square += new.real**2 + new.imag**2
        dot += new.real * old.real + new.imag * old.imag
        old_square += old.real**2 + old.imag**2
    along = dot / np.sqrt(old_square) if old_square > 0 else 0.0
    return along, np.sqrt(max(square - along**2, 0.0)), np.sqrt(old_square)


class _Problem(NamedTuple):
    """Eq. 3's P, previous S, μ by row, λ and data."""

    replicas: Complexes64
    previous: Complexes64
    sparsity: Floats32
    persistence: float
    spectra: Complexes


@subroutine
def _sweep(
    problem: _Problem, rows: Integers, values: Complexes, residual: Complexes, step: Complexes
) -> None:
    """Minimise over each row in turn. `step` is scratch space."""
    replicas, previous, sparsity, persistence, _ = problem
    for index in range(len(rows)):
        row = rows[index]
        _correlate(replicas, row, residual, step)
        for frequency in range(len(step)):
            step[frequency] += values[index, frequency]
        x, y, old = _in_plane(step, previous, row)
        of_step, of_old = row_step(x, y, old, sparsity[row], persistence)
        for frequency in range(len(step)):
            value = of_step * step[frequency] + of_old * previous[row, frequency]
            change = value - values[index, frequency]
            if change != 0:
                values[index, frequency] = value
                for channel in range(len(residual)):
                    residual[channel, frequency] -= replicas[row, channel, frequency] * change


@subroutine
def _cost(problem: _Problem, rows: Integers, values: Complexes, residual: Complexes) -> float:
    """The objective. It fills `residual`."""
    replicas, previous, sparsity, persistence, spectra = problem
    _copy(spectra, residual)
    cost = 0.0
    for index in range(len(rows)):
        row, size, innovation = rows[index], 0.0, 0.0
        for frequency in range(values.shape[1]):
            value = values[index, frequency]
            change = value - previous[row, frequency]
            size += value.real**2 + value.imag**2
            innovation += change.real**2 + change.imag**2
            if value != 0:
                for channel in range(len(residual)):
                    residual[channel, frequency] -= replicas[row, channel, frequency] * value
        cost += sparsity[row] * np.sqrt(size) + persistence * np.sqrt(innovation)
    for left in residual.flat:
        cost += (left.real**2 + left.imag**2) / 2
    return cost


@subroutine
def _copy(source: Complexes, target: Complexes) -> None:
    """Fill the start of `target`, whatever its shape."""
    for index in range(source.size):
        target.flat[index] = source.flat[index]


@subroutine
def _dual(
    problem: _Problem,
    rows: Integers,
    residual: Complexes,
    violations: Floats,
    plane: Floats,
    product: Complexes,
) -> float:
    """A lower bound on the objective. The last two are scratch space.

    It fills `violations` with each row's ‖P_gᴴR‖ / (μ_g + λ), which is a violation above 1.
    """
    replicas, previous, sparsity, persistence, spectra = problem
    scale, bound = 1.0, 0.0
    for index in range(len(rows)):
        _correlate(replicas, rows[index], residual, product)
        x, y, old = _in_plane(product, previous, rows[index])
        plane[index, 0], plane[index, 1], plane[index, 2] = x, y, old
        violations[index] = np.sqrt(x * x + y * y) / (sparsity[rows[index]] + persistence)
        scale = min(scale, 1 / violations[index])
    for index in range(residual.size):
        left = residual.flat[index]
        bound += scale * ((spectra.flat[index] - scale / 2 * left) * left.conjugate()).real
    for index in range(len(rows)):
        if plane[index, 2] > 0 and persistence > 0:
            x, y = scale * plane[index, 0], scale * plane[index, 1]
            bound -= _conjugate(x, y, plane[index, 2], sparsity[rows[index]], persistence)
    return bound


@subroutine
def _extrapolate(history: Complexes, mixed: Complexes, system: Floats) -> None:
    """The mixture of the last iterates whose steps most nearly cancel. `system` is scratch space."""
    depth = len(system)
    for i in range(depth):
        for j in range(i + 1):
            total = 0.0
            for k in range(mixed.size):
                step, other = history[i + 1, k] - history[i, k], history[j + 1, k] - history[j, k]
                total = total + step.real * other.real + step.imag * other.imag
            system[i, j] = system[j, i] = total
        system[i, i] = system[i, i] * (1 + 1e-10) + 1e-100
        system[i, depth] = 1
    for i in range(depth):
        for j in range(depth):
            ratio = system[j, i] / system[i, i] if j != i else 0.0
            for k in range(depth + 1):
                system[j, k] -= ratio * system[i, k]
    total = 0.0
    for i in range(depth):
        total += system[i, depth] / system[i, i]
    for i in range(depth):
        weight = system[i, depth] / system[i, i] / total
        for k in range(mixed.size):
            mixed.flat[k] = (mixed.flat[k] if i else 0j) + weight * history[i + 1, k]


@subroutine
def _choose_rows(
    previous: Complexes64, values: Complexes, violations: Floats, active: NDArray[np.bool_], rows: Integers
) -> int:
    """List the rows that are nonzero now or were in the previous block, and the worst violators of the rest.

    Returns how many of `rows` it has filled. `active` is scratch space.
    """
    count = 0
    for row in range(len(values)):
        active[row] = False
        for frequency in range(values.shape[1]):
            active[row] |= values[row, frequency] != 0 or previous[row, frequency] != 0
        count += active[row]
    for _ in range(count if count > ADMITTED else ADMITTED):
        worst, most = -1, 1.0
        for row in range(len(values)):
            if violations[row] > most and not active[row]:
                worst, most = row, violations[row]
        if worst < 0:
            break
        active[worst] = True
    count = 0
    for row in range(len(values)):
        rows[count] = row
        count += active[row]
    return count


class _Scratch(NamedTuple):
    """What `_descend` works in, with room for every row to be active."""

    every_row: Integers
    rows: Integers
    active: NDArray[np.bool_]
    violations: Floats
    plane: Floats
    product: Complexes
    moved: Complexes
    trial: Complexes
    trial_left: Complexes
    history: Complexes
    system: Floats


def descend(
    replicas: Complexes64, previous: Complexes64, sparsity: Floats32, persistence: float, values: Complexes,
    spectra: Complexes, tolerance: float,
) -> tuple[Complexes, float, Floats]:  # fmt: skip
    """Solve Eq. 3 on these rows alone, to a relative duality gap of `tolerance`, updating `values`.

    Returns the residual, the relative gap reached, and the objective before each round on the active rows.
    """
    count, tones = values.shape
    scratch = _Scratch(
        every_row=np.arange(count),
        rows=np.empty(count, np.int64),
        active=np.empty(count, bool),
        violations=np.empty(count),
        plane=np.empty((count, 3)),
        product=np.empty(tones, complex),
        moved=np.empty(values.shape, complex),
        trial=np.empty(values.shape, complex),
        trial_left=np.empty(spectra.shape, complex),
        history=np.empty((ANDERSON_DEPTH + 1, values.size), complex),
        system=np.empty((ANDERSON_DEPTH, ANDERSON_DEPTH + 1)),
    )
    problem = _Problem(replicas, previous, sparsity, persistence, spectra)
    residual, costs = np.empty(spectra.shape, complex), np.empty(MOST_ROUNDS)
    gap, rounds = _descend(problem, values, tolerance, residual, costs, scratch)
    return residual, gap, costs[:rounds]


@kernel()
def _descend(
    problem: _Problem,
    values: Complexes,
    tolerance: float,
    residual: Complexes,
    costs: Floats,
    scratch: _Scratch,
) -> tuple[float, int]:
    """Fill `residual` and `costs`. Returns the relative gap reached, and the number of rounds."""
    every_row, chosen, active, violations, plane, product, moved, trial, trial_left, history, system = scratch
    rounds = 0
    while True:
        cost = _cost(problem, every_row, values, residual)
        bound = _dual(problem, every_row, residual, violations, plane, product)
        costs[rounds], rounds = cost, rounds + 1
        if cost - bound <= tolerance * cost or rounds == len(costs):
            return (cost - bound) / max(cost, 1e-300), rounds
        count = _choose_rows(problem.previous, values, violations, active, chosen)
        rows, now, tried = chosen[:count], moved[:count], trial[:count]
        for index in range(count):
            for frequency in range(values.shape[1]):
                now[index, frequency] = values[rows[index], frequency]
        gap = max(PROGRESS * (cost - bound), tolerance * cost / 2)
        # Sweep the chosen rows until their own duality gap is below that.
        for _ in range(MOST_EXTRAPOLATIONS):
            for sweep in range(len(history)):
                _sweep(problem, rows, now, residual, product)
                _copy(now, history[sweep : sweep + 1])
            cost = _cost(problem, rows, now, residual)
            if cost - _dual(problem, rows, residual, violations, plane, product) <= gap:
                break
            _extrapolate(history, tried, system)
            if _cost(problem, rows, tried, trial_left) < cost:
                _copy(tried, now)
                _copy(trial_left, residual)
        for index in range(count):
            for frequency in range(values.shape[1]):
                values[rows[index], frequency] = now[index, frequency]
