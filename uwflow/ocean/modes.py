"""Normal modes of layered fluids, by Galerkin's method with elements of high order.

The modes solve ρ (φ'/ρ)' + (ω²/c² − k²) φ = 0. The convention is KRAKEN's: time goes as exp(+iωt),
Im k ≤ 0, and ∫φ²/ρ dz = 1 with ρ in g/cm³ and the half-space included. Loss enters to first order.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from uwflow.arrays import Complexes, Floats
from uwflow.errors import InputError
from uwflow.ocean.environment import Environment, HalfSpace
from uwflow.ocean.half_space import EPSILON, couple_to_half_space, decay_rate
from uwflow.ocean.mesh import Element, Mesh, build_mesh, polynomials_at

# kg/m³ in one g/cm³, the unit in which modes are normalised.
REFERENCE_DENSITY = 1000.0


class NoModesError(InputError):
    """The waveguide traps no mode at this frequency."""


@dataclass(frozen=True, eq=False)
class Modes:
    """The trapped modes at one frequency, from the slowest phase speed to the fastest.

    Attributes:
        frequency: Hz.
        wavenumber: Horizontal wavenumbers k, rad/m.
        group_speed: dω/dk, m/s.
        edges: The depths that bound the elements, m.
        series: For each element, the Legendre coefficients of the shapes, by degree and mode.
        tail_decay: The rate at which each shape dies away below the last edge, 1/m. It is infinite
            where there is no half-space.
        pressure_release: Whether the shapes vanish at the first edge, and at the last.
        water_depth: The depth of the seabed, m.
    """

    frequency: float
    wavenumber: Complexes
    group_speed: Floats
    edges: Floats
    series: tuple[Floats, ...]
    tail_decay: Floats
    pressure_release: tuple[bool, bool]
    water_depth: float

    @property
    def phase_speed(self) -> Floats:
        return 2 * np.pi * self.frequency / self.wavenumber.real

    def shapes(self, depths: ArrayLike) -> Floats:
        """φ at any depths, with a last axis for the mode. It is zero where there is no fluid."""
        flat = np.asarray(depths, float).ravel()
        values = np.zeros((flat.size, self.wavenumber.size))
        element = np.searchsorted(self.edges, flat) - 1
        element[flat == self.edges[0]] = 0
        for index, series in enumerate(self.series):
            if (inside := element == index).any():
                top, bottom = self.edges[index : index + 2]
                points = 2 * (flat[inside] - top) / (bottom - top) - 1
                values[inside] = polynomials_at(points, len(series) - 1) @ series
        if (below := flat > self.edges[-1]).any():
            distance = flat[below, None] - self.edges[-1]
            values[below] = self.series[-1].sum(axis=0) * np.exp(-self.tail_decay * distance)
        # Exact zeros, or a replica at the surface would be rounding error scaled to unit norm.
        values[np.isin(flat, self.edges[[0, -1]][list(self.pressure_release)])] = 0
        return values.reshape(*np.shape(depths), self.wavenumber.size)


def solve_modes(environment: Environment, frequency: float, mesh: Mesh | None = None) -> Modes:
    """Every trapped mode within the environment's phase speed limits.

    Raises:
        NoModesError: If there is none.
    """
    mesh = mesh or build_mesh(environment, frequency)
    omega, bottom = 2 * np.pi * frequency, environment.bottom
    pressure_release = (environment.surface == "vacuum", bottom == "vacuum")
    blocks = [_integrate(element) for element in mesh.elements]
    squared, vectors = _solve_without_half_space(mesh, blocks, pressure_release)

    if isinstance(bottom, HalfSpace):
        half_space = complex((omega / environment.complex_speed(bottom, frequency)) ** 2)
        density = bottom.density / REFERENCE_DENSITY
        squared, weights = couple_to_half_space(squared, vectors[-1], half_space, density, mesh.lowest)
        vectors = vectors @ weights
        gamma = decay_rate(squared, half_space)
        at_bottom = vectors[-1] ** 2 / density
        norm, tail_decay = 1 + at_bottom * (0.5 / gamma).real, gamma.real
        mean_squared = at_bottom * ((0.5 * half_space / gamma).real - 1j * gamma.imag)
    else:
        # Over a rigid bottom the limit is k = 0, where a mode stands still and its field is infinite.
        count = np.count_nonzero(squared > max(mesh.lowest, 1e-12 * mesh.highest))
        squared, vectors = squared[:count], vectors[:, :count]
        norm, tail_decay, mean_squared = np.ones(count), np.full(count, np.inf), np.zeros(count, complex)

    # The mean of ω²/c² over a mode gives its group speed (real part) and its loss (imaginary part).
    series = []
    for block, rows in zip(blocks, _rows(mesh), strict=True):
        local = vectors[rows]
        mean_squared += np.einsum("im,im->m", local, block.medium.real @ local)
        mean_squared += 1j * np.einsum("im,im->m", local, block.medium.imag @ local)
        series.append(block.to_legendre @ local)
    mean_squared /= norm
    wavenumber = np.sqrt(squared - 1j * np.abs(mean_squared.imag))
    group_speed = omega * np.sqrt(squared) / mean_squared.real

    wanted = np.sqrt(squared) * environment.phase_speeds[0] <= omega * (1 + 1e-12)
    if not wanted.any():
        raise NoModesError(_why_no_modes(environment, frequency, squared.size))
    scale = _signs(series) / np.sqrt(norm)
    return Modes(
        frequency=float(frequency),
        wavenumber=wavenumber[wanted],
        group_speed=group_speed[wanted],
        edges=np.array([mesh.elements[0].top, *(element.bottom for element in mesh.elements)]),
        series=tuple((coefficients * scale)[:, wanted] for coefficients in series),
        tail_decay=tail_decay[wanted],
        pressure_release=pressure_release,
        water_depth=environment.water_depth,
    )


@dataclass(frozen=True)
class _Block:
    """One element's integrals over its basis ψ: ∫ψψ/ρ, ∫ψ'ψ'/ρ and ∫(ω²/c²)ψψ/ρ."""

    to_legendre: Floats
    mass: Floats
    stiffness: Floats
    medium: Complexes


def _integrate(element: Element) -> _Block:
    """The basis is a ramp from the top, integrated Legendre polynomials, and a ramp to the bottom."""
    order, half = element.order, (element.bottom - element.top) / 2
    density = element.layer.density / REFERENCE_DENSITY
    degree = np.arange(2, order + 1)
    to_legendre = np.zeros((order + 1, order + 1))
    to_legendre[:2, 0], to_legendre[:2, -1] = (0.5, -0.5), (0.5, 0.5)
    to_legendre[degree, degree - 1] = 1 / np.sqrt(4 * degree - 2)
    to_legendre[degree - 2, degree - 1] = -1 / np.sqrt(4 * degree - 2)

    stiffness = np.eye(order + 1)
    stiffness[::order, ::order] = [[0.5, -0.5], [-0.5, 0.5]]
    mass = to_legendre.T * (2 / (2 * np.arange(order + 1) + 1)) @ to_legendre

    points, weights, squared = element.quadrature()
    polynomials = polynomials_at(points, order)
    # Only the departure from a constant is left to the quadrature, so a uniform layer is exact.
    medium = squared[0] * mass
    departure = weights * (squared - squared[0])
    for unit, part in (1, departure.real), (1j, departure.imag):
        if part.any():
            medium += unit * (to_legendre.T @ (polynomials.T * part @ polynomials) @ to_legendre)
    return _Block(to_legendre, mass * half / density, stiffness / half / density, medium * half / density)


def _rows(mesh: Mesh) -> list[slice]:
    """Each element's unknowns. Neighbours share the one at their common edge."""
    ends = np.cumsum([element.order for element in mesh.elements])
    return [slice(end - element.order, end + 1) for element, end in zip(mesh.elements, ends, strict=True)]


def _solve_without_half_space(
    mesh: Mesh, blocks: list[_Block], pressure_release: tuple[bool, bool]
) -> tuple[Floats, Floats]:
    """Every k² in falling order and its vector, for a bottom that is rigid unless it releases pressure.

    The eigenvalues sought are 1/(shift − k²). Rounding errors then scale with the wanted k², and not with
    the huge negative ones that a thin layer brings.
    """
    shift = 2 * mesh.highest + (mesh.elements[-1].bottom - mesh.elements[0].top) ** -2
    mass, shifted = np.zeros((2, mesh.unknowns, mesh.unknowns))
    for block, rows in zip(blocks, _rows(mesh), strict=True):
        mass[rows, rows] += block.mass
        shifted[rows, rows] += block.stiffness + shift * block.mass - block.medium.real
    free = slice(int(pressure_release[0]), mesh.unknowns - pressure_release[1])

    factor = np.linalg.cholesky(shifted[free, free])
    reduced = solve_triangular(factor, mass[free, free], lower=True, check_finite=False)
    del mass, shifted
    reduced = solve_triangular(factor, reduced.T, lower=True, check_finite=False)
    inverse, reduced = np.linalg.eigh(reduced)
    inverse = np.maximum(inverse, EPSILON * inverse[-1])[::-1]
    vectors = np.zeros((mesh.unknowns, inverse.size))
    vectors[free] = solve_triangular(factor, reduced, lower=True, trans="T", check_finite=False)[:, ::-1]
    vectors /= np.sqrt(inverse)
    return shift - 1 / inverse, vectors


def _signs(series: list[Floats]) -> Floats:
    """The signs that make each mode's uppermost lobe positive."""
    samples = np.concatenate(
        [polynomials_at(-np.cos(np.linspace(0, np.pi, 2 * len(c))), len(c) - 1) @ c for c in series]
    )
    first = np.argmax(np.abs(samples) > 0.01 * np.abs(samples).max(axis=0), axis=0)
    signs: Floats = np.sign(samples[first, np.arange(samples.shape[1])])
    return signs


def _why_no_modes(environment: Environment, frequency: float, too_slow: int) -> str:
    low, high = environment.phase_speeds
    slowest = min(layer.speed.min() for layer in environment.layers)
    if too_slow:
        cause = f"Every mode is slower than the lowest phase speed, {low:g} m/s. Lower that limit."
    elif high <= slowest:
        cause = f"The highest phase speed, {high:g} m/s, is below every sound speed. Raise that limit."
    elif environment.trapping_speed <= slowest:
        cause = "The half-space is no faster than any layer, so all sound leaks into it. Add what lies below."
    else:
        cause = "The frequency is below the first mode's cut-off. Choose a higher one"
        cause += ", or raise the highest phase speed." if high < environment.trapping_speed else "."
    return f"No mode is trapped at {frequency:g} Hz in {environment.water_depth:g} m of water. {cause}"
