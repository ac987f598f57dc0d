"""An array that leans, bows, or hangs at another depth than its table says."""

import numpy as np

from uwflow.arrays import Floats
from uwflow.ocean.replicas import Hydrophones


def is_upright(hydrophones: Hydrophones) -> bool:
    """Whether the array is taller than it is long."""
    return bool(np.ptp(hydrophones.depth) >= np.hypot(np.ptp(hydrophones.x), np.ptp(hydrophones.y)))


def reshaped(
    hydrophones: Hydrophones, toward: float, tilt: float = 0.0, bow: float = 0.0, array_shift: float = 0.0
) -> Hydrophones:
    """Bowed, then turned about its deepest hydrophone, then lowered.

    The bow is a parabola that moves the middle by `bow` and leaves the ends. An upright array bows and leans
    toward the azimuth `toward`. One that lies down runs from its first channel to its last: it bows to the
    right of that line, and a tilt lowers its last end.
    """
    places, depth = hydrophones.x + 1j * hydrophones.y, hydrophones.depth
    along: Floats = depth
    leaning = bowing = 1j * np.exp(-1j * np.radians(toward))
    if not is_upright(hydrophones):
        leaning = np.exp(1j * np.angle(places[-1] - places[0]))
        along, bowing = (places / leaning).real, -1j * leaning
    shares = (along - along.min()) / (np.ptp(along) or 1)
    places = places + 4 * bow * shares * (1 - shares) * bowing
    # In the plane of the lean, as forward + i down.
    flat = (places / leaning).real + 1j * depth
    turned = (flat - flat[depth.argmax()]) * np.exp(1j * np.radians(tilt)) + flat[depth.argmax()]
    places = places + (turned - flat).real * leaning
    return Hydrophones(places.real, places.imag, turned.imag + array_shift)
