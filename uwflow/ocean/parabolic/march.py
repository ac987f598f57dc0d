"""Steps of the parabolic equation, for several sources at once. `plain_march` is `march` in plain NumPy.

Where the medium changes, each node keeps its flux of energy, |u|² ∫k/ρ dz. That is the correction of Collins
and Westwood (JASA 89, 1991), without which a slope gains or loses sound.
"""

import numpy as np
from scipy.linalg import solve_banded

from uwflow.arrays import Complexes, Complexes64, Floats, Floats32
from uwflow.kernels import kernel, subroutine
from uwflow.ocean.parabolic.lanes import LANES, add_product, filled, load, store
from uwflow.ocean.parabolic.medium import ABSORBING_CELLS, Medium, assemble

# Added to every value, to keep it clear of subnormal numbers, which are slow.
FLOOR = np.complex64(1e-20 + 1e-20j)


def bands(medium: Medium, water_depth: float, profile: float) -> Complexes:
    """A and B, each as `solve_banded` takes it, without the first and last nodes, where u is 0."""
    cells = np.empty((medium.nodes - 1, 6), complex)
    assemble(medium, water_depth, profile, 0, cells)
    return np.array(
        [
            [across[:-1], bottom[:-1] + top[1:], across[1:]]
            for top, across, bottom in cells.T.reshape(2, 3, -1)
        ]
    )


def plain_march(
    u: Complexes, medium: Medium, pade: Complexes, water_depths: Floats, profiles: Floats
) -> Complexes:
    """u by (step, node, source), from u by (node, source). The first medium is the one that u is in."""
    table = np.zeros((len(water_depths) - 1, *u.shape), complex)
    u, admittance = u[1:-1], _admittance(*bands(medium, water_depths[0], profiles[0]))
    for row, water_depth, profile in zip(table, water_depths[1:], profiles[1:], strict=True):
        operator, mass = bands(medium, water_depth, profile)
        before, admittance = admittance, _admittance(operator, mass)
        u = u * np.sqrt(before / admittance)[:, None]
        for a, b in pade.T:
            above, diagonal, below = (mass + a * operator)[..., None]
            right = diagonal * u
            right[:-1] += (above * u)[1:]
            right[1:] += (below * u)[:-1]
            u = solve_banded((1, 1), mass + b * operator, right)
        row[1:-1] = u
    return table


def _admittance(operator: Complexes, mass: Complexes) -> Floats:
    """∫k/ρ dz over each node's share, but for a constant. A row of A sums to that of B times k²/k₀² − 1."""
    squared = mass.real.sum(axis=0) * (mass + operator).real.sum(axis=0)
    squared[-len(ABSORBING_CELLS) :] = 1
    return np.asarray(np.sqrt(squared))


def to_lanes(u: Complexes) -> Floats32:
    """Values by (node, source) as `march` holds them: by (group of sources, node, part, lane)."""
    groups = np.pad(u, [(0, 0), (0, -u.shape[1] % LANES)]).reshape(len(u), -1, LANES).swapaxes(0, 1)
    return np.ascontiguousarray(np.stack([groups.real, groups.imag], axis=2), np.float32)


def from_lanes(values: Floats32) -> Complexes64:
    """By (point, source), from values by (point, group of sources, part, lane)."""
    return np.ascontiguousarray(values.swapaxes(2, 3)).view(np.complex64).reshape(len(values), -1)


def march(
    u: Floats32, medium: Medium, pade: Complexes, water_depths: Floats, profiles: Floats, table: Floats32
) -> None:
    """Advance u in place, and copy its upper nodes to `table` after each step, if that has any.

    The sources share their matrices, so they go through each solve together, in the lanes of a vector.
    Only the rows from the seabed down are factored again when it moves.
    """
    nodes, terms = medium.nodes, pade.shape[1]
    cells, admittances = np.empty((nodes - 1, 6), np.complex128), np.zeros(nodes)
    pivots, weights = np.zeros((nodes, terms), np.complex128), np.zeros((terms, nodes, 4), np.complex64)
    solved = np.zeros_like(u[0])
    _march(u, medium, pade, water_depths, profiles, table, cells, admittances, pivots, weights, solved)


@kernel()
def _march(
    u: Floats32, medium: Medium, pade: Complexes, water_depths: Floats, profiles: Floats, table: Floats32,
    cells: Complexes, admittances: Floats, pivots: Complexes, weights: Complexes64, solved: Floats32,
) -> None:  # fmt: skip
    terms = pade.shape[1]
    for step in range(len(water_depths)):
        is_other_water = step == 0 or profiles[step] != profiles[step - 1]
        if is_other_water or water_depths[step] != water_depths[step - 1]:
            seabed = min(water_depths[step], water_depths[step - 1])
            first = 0 if is_other_water else max(int(seabed / medium.step) - 1, 0)
            assemble(medium, water_depths[step], profiles[step], first, cells)
            _conserve_energy(u, cells, admittances, first)
            _factor(cells, pade[1], first, pivots, weights)
        if step:
            for group in range(len(u)):
                for term in range(terms):
                    _apply_fraction(u[group], solved, weights[term], pade[0, term] / pade[1, term])
                values, row = u[group], table[step - 1, group]
                for node in range(len(row)):
                    store(row, node, load(values, node))


@subroutine
def _conserve_energy(u: Floats32, cells: Complexes, admittances: Floats, first: int) -> None:
    for node in range(max(first, 1), len(cells) - len(ABSORBING_CELLS)):
        above, below = cells[node - 1], cells[node]
        mass = (above[4] + above[5] + below[3] + below[4]).real
        admittance = np.sqrt(mass * (mass + (above[1] + above[2] + below[0] + below[1]).real))
        if admittances[node] and abs(admittance - admittances[node]) > 1e-9 * admittance:
            factor = np.sqrt(admittances[node] / admittance)
            for group in range(len(u)):
                store(u[group], node, add_product(filled(0j), factor, load(u[group], node)))
        admittances[node] = admittance


@subroutine
def _factor(cells: Complexes, b: Complexes, first: int, pivots: Complexes, weights: np.ndarray) -> None:
    """Eliminate B + bA downward. A node's weights are B's row above and at it, the coupling, and 1/pivot."""
    for node in range(max(first, 1), len(cells)):
        above, across = cells[node - 1, 4], cells[node - 1, 1]
        mass, operator = cells[node - 1, 5] + cells[node, 3], cells[node - 1, 2] + cells[node, 0]
        for term in range(len(b)):
            coupling = above + b[term] * across
            ratio = -coupling * pivots[node - 1, term]
            pivot = mass + b[term] * operator + coupling * ratio
            pivots[node, term] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
            weights[term, node, 0], weights[term, node, 1] = above, mass
            weights[term, node, 2], weights[term, node, 3] = ratio, pivots[node, term]
    for term in range(len(b)):
        weights[term, -1, 0] = cells[-1, 4]


@subroutine
def _apply_fraction(u: Floats32, solved: Floats32, weights: np.ndarray, ratio: complex) -> None:
    """(1 + aX) / (1 + bX) u = (a/b) u + (1 − a/b) (B + bA)⁻¹ B u, where `ratio` is a/b."""
    last, kept, changed = len(u) - 1, np.complex64(ratio), np.complex64(1 - ratio)
    floor = filled(FLOOR)
    above, here, running = floor, load(u, 1), floor
    for node in range(1, last):
        below = load(u, node + 1)
        right = add_product(add_product(floor, weights[node, 0], above), weights[node, 1], here)
        running = add_product(add_product(right, weights[node + 1, 0], below), weights[node, 2], running)
        store(solved, node, running)
        above, here = here, below
    for node in range(last - 1, 0, -1):
        own = add_product(floor, weights[node, 3], load(solved, node))
        running = add_product(own, weights[node + 1, 2], running)
        store(u, node, add_product(add_product(floor, kept, load(u, node)), changed, running))
