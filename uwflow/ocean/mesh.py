"""Divides the layers into a few elements of high order, fine enough for every mode that is wanted."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre
from scipy.special import legendre_p_all

from uwflow.arrays import Complexes, Floats
from uwflow.errors import InputError
from uwflow.ocean.environment import Environment, Layer

# The eigenproblem is dense. At these sizes it takes minutes and a few gigabytes.
MAX_MODES = 4_000
MAX_UNKNOWNS = 9_000

# An element spans at most this vertical phase on each side of its middle, in radians. Longer ones need
# hardly fewer unknowns a wavelength, and cost more to integrate.
MAX_HALF_PHASE = 100.0
# The same for the decay of the slowest mode, in nepers.
MAX_HALF_DECAY = 5_000.0
# The relative error in k² allowed to the detail of a profile that an element cannot follow:
# under 10⁻⁴ radians of phase after ten thousand wavelengths.
PROFILE_TOLERANCE = 1e-9
# A profile that needs a higher degree than this is cheaper to cut at a kink.
MAX_PROFILE_DEGREE = 40
# More of a profile's points than this make an element's quadrature large.
MAX_KINKS = 2_000
_PROBE_DEGREE = 2 * MAX_PROFILE_DEGREE

_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(8)


def polynomials_at(points: Floats, degree: int) -> Floats:
    """The Legendre polynomials up to this degree, by (point, degree)."""
    return np.asarray(legendre_p_all(degree, points)[0].T)


@dataclass(frozen=True)
class Element:
    """A stretch of one layer, in which each mode is a polynomial of degree `order`."""

    layer: Layer
    squared_wavenumber: Callable[[Floats], Complexes]
    top: float
    bottom: float
    order: int

    @property
    def kinks(self) -> Floats:
        """The depths of the profile's points inside the element."""
        depth = self.layer.depth
        return depth[np.searchsorted(depth, self.top, "right") : np.searchsorted(depth, self.bottom)]

    def quadrature(self) -> tuple[Floats, Floats, Complexes]:
        """Points in [−1, 1], weights and ω²/c² there, to integrate products of two modes across the kinks."""
        middle, half = (self.top + self.bottom) / 2, (self.bottom - self.top) / 2
        # Each panel holds at most one oscillation of a polynomial of twice the order.
        panels = np.union1d(np.cos(np.linspace(0, np.pi, self.order + 1)), (self.kinks - middle) / half)
        widths = np.diff(panels)[:, None] / 2
        points = (panels[:-1, None] + widths * (1 + _GAUSS_POINTS)).ravel()
        return points, (widths * _GAUSS_WEIGHTS).ravel(), self.squared_wavenumber(middle + half * points)


@dataclass(frozen=True)
class Mesh:
    """The elements for one frequency, and the span of k² in which the wanted modes lie."""

    elements: tuple[Element, ...]
    lowest: float
    highest: float
    estimated_modes: int

    @property
    def unknowns(self) -> int:
        return 1 + sum(element.order for element in self.elements)


def build_mesh(environment: Environment, frequency: float, refinement: float = 1.0) -> Mesh:
    """The mesh for one frequency. `refinement` multiplies every order, to check convergence."""
    if not 1e-3 <= frequency <= 1e9:
        raise InputError(f"A frequency must be between 0.001 Hz and 1 GHz, not {frequency:g} Hz.")
    lowest = (2 * np.pi * frequency / min(environment.phase_speeds[1], environment.trapping_speed)) ** 2
    pending = [
        Element(
            layer, environment.squared_wavenumber(layer, frequency), layer.depth[0], layer.depth[-1], order=16
        )
        for layer in reversed(environment.layers)
    ]
    highest, phase = lowest, 0.0
    for whole in pending:
        _, weights, squared = whole.quadrature()
        highest = max(highest, squared.real.max())
        vertical = np.sqrt(np.maximum(squared.real - lowest, 0))
        phase += (whole.bottom - whole.top) / 2 * float(weights @ vertical)
    modes = int(phase / np.pi) + 1
    remedy = "Lower the frequency, or the highest phase speed in the environment."
    if modes > MAX_MODES:
        raise InputError(
            f"At {frequency:g} Hz this waveguide has about {modes:,} modes, and the limit is {MAX_MODES:,}. "
            + remedy
        )

    elements: list[Element] = []
    unknowns = 1
    while pending:
        element = pending.pop()
        order, cut = _order_or_cut(element, lowest, highest)
        if cut is not None:
            for top, bottom in (cut, element.bottom), (element.top, cut):
                pending.append(replace(element, top=top, bottom=bottom))
            continue
        order = int(np.ceil(order * refinement))
        elements.append(replace(element, order=order))
        unknowns += order
        if unknowns > MAX_UNKNOWNS:
            raise InputError(
                f"At {frequency:g} Hz this waveguide needs more than the limit of {MAX_UNKNOWNS:,} unknowns. "
                f"{remedy} A smoother profile or fewer layers also help."
            )
    return Mesh(tuple(elements), lowest, highest, modes)


def _order_or_cut(element: Element, lowest: float, highest: float) -> tuple[float, float | None]:
    """The order that an element needs, or else the depth at which to cut it in two."""
    middle, half = (element.top + element.bottom) / 2, (element.bottom - element.top) / 2
    if element.kinks.size > MAX_KINKS:
        return 0, float(element.kinks[element.kinks.size // 2])
    squared = element.quadrature()[2].real
    phase = half * np.sqrt(max(squared.max() - lowest, 0))
    decay = half * np.sqrt(max(highest - squared.min(), 0))
    if phase > MAX_HALF_PHASE or decay > MAX_HALF_DECAY:
        return 0, middle

    degree = _profile_degree(element, highest)
    if degree is None:
        central = element.kinks[np.abs(element.kinks - middle) < 0.9 * half]
        if not central.size:
            return 0, middle
        step = 1e-3 * half
        around = element.squared_wavenumber(central + step * np.array([[-1], [0], [1]])).real
        sharpness = np.abs(np.diff(around, 2, axis=0)[0]) * (1 - ((central - middle) / half) ** 2)
        return 0, float(central[sharpness.argmax()])

    # The Legendre coefficients of cos(phase x) and exp(decay x) are under 10⁻⁵ beyond these degrees.
    oscillating, decaying = phase + 4 * np.cbrt(phase), np.sqrt(22 * decay)
    return max(oscillating, decaying) + degree + 4, None


def _profile_degree(element: Element, highest: float) -> int | None:
    """The lowest degree of polynomial that follows the profile well enough, if there is one.

    The part v of ω²/c² that is left over bends a mode by δφ' = −φ ∫v dz. An element that cannot show
    this bend misses k² by about the mean square of ∫v dz.
    """
    points, weights, squared = replace(element, order=_PROBE_DEGREE // 2).quadrature()
    variation = squared.real - squared.real.mean()
    norms = 2 * np.arange(_PROBE_DEGREE + 1) + 1
    series = norms / 2 * ((weights * variation) @ polynomials_at(points, _PROBE_DEGREE))
    # ∫P_n dx = (P_{n+1} − P_{n−1}) / (2n + 1)
    integral = series[:-2] / norms[:-2] - series[2:] / norms[2:]
    left_over = np.cumsum((integral**2 / norms[1:-1])[::-1])[::-1] * ((element.bottom - element.top) / 2) ** 2
    enough = np.flatnonzero(left_over[: MAX_PROFILE_DEGREE + 1] <= PROFILE_TOLERANCE * highest)
    return int(enough[0]) if enough.size else None
