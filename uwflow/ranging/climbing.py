"""Climbing to the nearest peak of a likelihood, which is too rough for gradients."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from uwflow.arrays import Floats


@dataclass(frozen=True, eq=False)
class Climb:
    """The path of a climb through states, the height that it reached, and whether it came to rest."""

    path: Floats
    height: float
    converged: bool

    @property
    def state(self) -> Floats:
        return np.asarray(self.path[-1])


def climb(height: Callable[[Floats], float], start: Floats, steps: Floats, precision: float = 0.1) -> Climb:
    """A Nelder-Mead search that starts with these steps, and ends at that fraction of them.

    A component whose step is 0 stays as it is.
    """
    axes = np.diag(steps)[steps != 0]
    simplex = np.eye(len(axes) + 1, len(axes), -1)
    options = {"initial_simplex": simplex, "xatol": precision, "fatol": np.inf, "return_all": True}
    result = scipy.optimize.minimize(
        lambda moved: -height(start + moved @ axes), simplex[0], method="Nelder-Mead", options=options
    )
    path = start + np.array([*result.allvecs, result.x]) @ axes
    return Climb(path[np.append(True, np.diff(path, axis=0).any(axis=1))], -result.fun, bool(result.success))
