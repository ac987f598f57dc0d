"""Verdicts as a variable, and as warnings."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import xarray as xr

from uwflow.errors import warn
from uwflow.kinds.labelled import labelled
from uwflow.peel.verdicts import TRUSTED


def verdict_variable(dim: str, verdicts: Iterable[str]) -> xr.Variable:
    return labelled(dim, np.array(list(verdicts), object), "trusted, or why not")


def warn_of_doubts(dataset: xr.Dataset, things: str) -> None:
    """One warning for each reason to distrust some of these `things`, such as "pings"."""
    verdicts = dataset["verdict"].values.tolist()
    for reason, count in Counter(verdicts).items():
        if reason != TRUSTED:
            warn(f"{count} of {len(verdicts)} {things} cannot be trusted. {reason}")
