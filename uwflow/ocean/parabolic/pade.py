"""One step of the march as a product of fractions, Π (1 + a X) / (1 + b X)."""

import numpy as np
from numpy.polynomial import polynomial

from uwflow.arrays import Complexes, Floats


def pade_terms(phase: float, terms: int, power: float = 0.0) -> Complexes:
    """The rows a and b for (1 + X)^power exp(−i phase (√(1 + X) − 1)).

    The numerator has one degree fewer than the denominator. With `power` 0 the product's modulus is then
    below 1 for every real X but 0, so the march is stable, and it damps the steep and evanescent waves
    that it cannot follow.
    """
    # Series are in phase × X, which keeps their coefficients alike in size.
    scale, order = max(phase, 1.0), np.arange(1, 2 * terms)
    root = np.cumprod((1.5 - order) / order)
    exponent = (-1j * phase * root - power * (-1.0) ** order / order) / scale**order
    series = np.ones(2 * terms, complex)
    for n in order:
        series[n] = (order[:n] * exponent[:n]) @ series[n - 1 :: -1] / n

    lags = np.arange(terms, 2 * terms)[:, None] - np.arange(1, terms + 1)
    denominator = np.append(1, np.linalg.solve(series[lags], -series[terms:]))
    numerator = np.append(np.convolve(series, denominator)[:terms], 0)
    return np.array([np.sort(-np.roots(part)) * scale for part in (numerator, denominator)])


def pade_error(phase: float, terms: int, x: Floats) -> Floats:
    """How far one step is from the exponential, at these values of X."""
    a, b = (polynomial.polyfromroots(-row)[::-1] for row in pade_terms(phase, terms))
    found = polynomial.polyval(x, a) / polynomial.polyval(x, b)
    return np.asarray(np.abs(found - np.exp(-1j * phase * (np.sqrt(1 + x) - 1))))
