"""Block coordinate descent on a few rows of Eq. 3, stopped by a duality gap.

Replicas have unit norm, so a row's step is exact with L = 1. Neighbouring replicas are nearly parallel, which
makes plain descent creep. Anderson extrapolation cures that (Bertrand and Massias, "Anderson acceleration of
coordinate descent", 2021).

These kernels call one another, so none has `fastmath`: with it, freshly compiled and cached code round
differently. They are plain loops, which compile several times faster than array expressions.
Where a kernel takes `rows`, it works on those alone, and `values` holds a row of S for each.
"""

import numba
import numpy as np

from uwflow.arrays import Complexes, Complexes64, Floats, Floats32, Integers

# Sweeps between extrapolations, which is also how often the gap is measured.
ANDERSON_DEPTH = 5
# Rows admitted at a time, at least. Most violators are sidelobes of one source, and vanish once it is fitted.
ADMITTED = 6
# A set of rows that may be incomplete is solved only until the gap has fallen to this share.
PROGRESS = 0.1
MOST_ROUNDS = 200
MOST_EXTRAPOLATIONS = 200


@numba.njit(cache=True, nogil=True, error_model="numpy")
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


@numba.njit(cache=True, nogil=True, error_model="numpy")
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


@numba.njit(inline="always")
def _correlate(replicas: Complexes64, row: int, residual: Complexes, product: Complexes) -> None:
    for frequency in range(residual.shape[1]):
        total = 0j
        for channel in range(residual.shape[0]):
            total += replicas[row, channel, frequency].conjugate() * residual[channel, frequency]
        product[frequency] = total


@numba.njit(inline="always")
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


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _sweep(
    replicas: Complexes64, previous: Complexes64, sparsity: Floats32, persistence: float, rows: Integers,
    values: Complexes, residual: Complexes,
) -> None:  # fmt: skip
    """Minimise over each row in turn."""
    step = np.empty(values.shape[1], np.complex128)
    for index, row in enumerate(rows):
        _correlate(replicas, row, residual, step)
        for frequency in range(len(step)):
            step[frequency] += values[index, frequency]
        x, y, old = _in_plane(step, previous, row)
        of_step, of_old = row_step(x, y, old, float(sparsity[row]), persistence)
        for frequency in range(len(step)):
            value = of_step * step[frequency] + of_old * previous[row, frequency]
            change = value - values[index, frequency]
            if change != 0:
                values[index, frequency] = value
                for channel in range(len(residual)):
                    residual[channel, frequency] -= replicas[row, channel, frequency] * change


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _cost(
    replicas: Complexes64, previous: Complexes64, sparsity: Floats32, persistence: float, rows: Integers,
    values: Complexes, spectra: Complexes,
) -> tuple[float, Complexes]:  # fmt: skip
    """The objective, and the residual."""
    residual, cost = spectra.copy(), 0.0
    for index, row in enumerate(rows):
        size = innovation = 0.0
        for frequency in range(values.shape[1]):
            value = values[index, frequency]
            change = value - previous[row, frequency]
            size += value.real**2 + value.imag**2
            innovation += change.real**2 + change.imag**2
            if value != 0:
                for channel in range(len(residual)):
                    residual[channel, frequency] -= replicas[row, channel, frequency] * value
        cost += sparsity[row] * np.sqrt(size) + persistence * np.sqrt(innovation)
    for left in residual.ravel():
        cost += (left.real**2 + left.imag**2) / 2
    return cost, residual


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _dual(
    replicas: Complexes64, previous: Complexes64, sparsity: Floats32, persistence: float, rows: Integers,
    residual: Complexes, spectra: Complexes,
) -> tuple[float, Floats]:  # fmt: skip
    """A lower bound on the objective, and each row's ‖P_gᴴR‖ / (μ_g + λ), which is a violation above 1."""
    plane, violations = np.empty((len(rows), 3)), np.empty(len(rows))
    product, scale, bound = np.empty(residual.shape[1], np.complex128), 1.0, 0.0
    for index, row in enumerate(rows):
        _correlate(replicas, row, residual, product)
        x, y, old = _in_plane(product, previous, row)
        plane[index, 0], plane[index, 1], plane[index, 2] = x, y, old
        violations[index] = np.sqrt(x * x + y * y) / (sparsity[row] + persistence)
        scale = min(scale, 1 / violations[index])
    for channel in range(len(residual)):
        for frequency in range(residual.shape[1]):
            left = residual[channel, frequency]
            bound += scale * ((spectra[channel, frequency] - scale / 2 * left) * left.conjugate()).real
    for index, row in enumerate(rows):
        if plane[index, 2] > 0 and persistence > 0:
            x, y = scale * plane[index, 0], scale * plane[index, 1]
            bound -= _conjugate(x, y, plane[index, 2], float(sparsity[row]), persistence)
    return bound, violations


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _extrapolate(history: Floats, mixed: Floats) -> None:
    """The mixture of the last iterates whose steps most nearly cancel."""
    system = np.zeros((ANDERSON_DEPTH, ANDERSON_DEPTH + 1))
    for i in range(ANDERSON_DEPTH):
        for j in range(i + 1):
            total = 0.0
            for k in range(history.shape[1]):
                total += (history[i + 1, k] - history[i, k]) * (history[j + 1, k] - history[j, k])
            system[i, j] = system[j, i] = total
        system[i, i] = system[i, i] * (1 + 1e-10) + 1e-100
        system[i, ANDERSON_DEPTH] = 1
    for i in range(ANDERSON_DEPTH):
        for j in range(ANDERSON_DEPTH):
            ratio = system[j, i] / system[i, i] if j != i else 0.0
            for k in range(ANDERSON_DEPTH + 1):
                system[j, k] -= ratio * system[i, k]
    total = 0.0
    for i in range(ANDERSON_DEPTH):
        total += system[i, ANDERSON_DEPTH] / system[i, i]
    for i in range(ANDERSON_DEPTH):
        weight = system[i, ANDERSON_DEPTH] / system[i, i] / total
        for k in range(len(mixed)):
            mixed[k] = (mixed[k] if i else 0.0) + weight * history[i + 1, k]


@numba.njit(inline="always")
def _converge(
    replicas: Complexes64, previous: Complexes64, sparsity: Floats32, persistence: float, rows: Integers,
    values: Complexes, spectra: Complexes, gap: float,
) -> None:  # fmt: skip
    """Sweep all of these rows until their own duality gap is below `gap`."""
    trial = np.empty_like(values)
    flat, flat_trial = values.ravel().view(np.float64), trial.ravel().view(np.float64)
    history = np.empty((ANDERSON_DEPTH + 1, len(flat)))
    _, residual = _cost(replicas, previous, sparsity, persistence, rows, values, spectra)
    for _ in range(MOST_EXTRAPOLATIONS):
        for sweep in range(ANDERSON_DEPTH + 1):
            _sweep(replicas, previous, sparsity, persistence, rows, values, residual)
            for index in range(len(flat)):
                history[sweep, index] = flat[index]
        cost, residual = _cost(replicas, previous, sparsity, persistence, rows, values, spectra)
        if cost - _dual(replicas, previous, sparsity, persistence, rows, residual, spectra)[0] <= gap:
            return
        _extrapolate(history, flat_trial)
        trial_cost, trial_residual = _cost(replicas, previous, sparsity, persistence, rows, trial, spectra)
        if trial_cost < cost:
            residual = trial_residual
            for index in range(len(flat)):
                flat[index] = flat_trial[index]


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _active_rows(previous: Complexes64, values: Complexes, violations: Floats) -> Integers:
    """The rows that are nonzero now or were in the previous block, and the worst violators among the rest."""
    active, count = np.zeros(len(values), np.bool_), 0
    for row in range(len(values)):
        for frequency in range(values.shape[1]):
            active[row] |= values[row, frequency] != 0 or previous[row, frequency] != 0
        count += active[row]
    for _ in range(max(ADMITTED, count)):
        worst, most = -1, 1.0
        for row in range(len(values)):
            if violations[row] > most and not active[row]:
                worst, most = row, violations[row]
        if worst < 0:
            break
        active[worst] = True
    rows, count = np.empty(len(values), np.int64), 0
    for row in range(len(values)):
        rows[count] = row
        count += active[row]
    return rows[:count]


@numba.njit(cache=True, nogil=True, error_model="numpy")
def descend(
    replicas: Complexes64, previous: Complexes64, sparsity: Floats32, persistence: float, values: Complexes,
    spectra: Complexes, tolerance: float,
) -> tuple[Complexes, float, Floats]:  # fmt: skip
    """Solve Eq. 3 on these rows alone, to a relative duality gap of `tolerance`, updating `values`.

    Returns the residual, the relative gap reached, and the objective before each round on the active rows.
    """
    costs, rounds = np.empty(MOST_ROUNDS), 0
    every_row = np.arange(len(values))
    while True:
        cost, residual = _cost(replicas, previous, sparsity, persistence, every_row, values, spectra)
        bound, violations = _dual(replicas, previous, sparsity, persistence, every_row, residual, spectra)
        costs[rounds], rounds = cost, rounds + 1
        if cost - bound <= tolerance * cost or rounds == MOST_ROUNDS:
            return residual, (cost - bound) / max(cost, 1e-300), costs[:rounds]
        rows = _active_rows(previous, values, violations)
        moved = np.empty((len(rows), values.shape[1]), np.complex128)
        for index, row in enumerate(rows):
            for frequency in range(values.shape[1]):
                moved[index, frequency] = values[row, frequency]
        gap = max(PROGRESS * (cost - bound), tolerance * cost / 2)
        _converge(replicas, previous, sparsity, persistence, rows, moved, spectra, gap)
        for index, row in enumerate(rows):
            for frequency in range(values.shape[1]):
                values[row, frequency] = moved[index, frequency]
