"""Times as the kinds hold them, in UTC, and as they are written for a reader."""

import numpy as np
from numpy.typing import NDArray

Dates = NDArray[np.datetime64]


def iso(time: np.datetime64) -> str:
    """A time in ISO 8601, with no more decimals than it needs."""
    return str(np.datetime_as_string(time, "ns")).rstrip("0").rstrip(".") + "Z"
