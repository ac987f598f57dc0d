"""One β for a site, from the passages of many ships."""

from typing import Annotated

import numpy as np
import xarray as xr

from uwflow.graph.stages.decorator import Kind, stage
from uwflow.kinds.labelled import labelled
from uwflow.ranging.site import verdicts
from uwflow.ranging.site.pooling import Pooled, pool
from uwflow.ranging.verdicts import DECIDED
from uwflow.stages.ranging.datasets import verdict_variable

NUMBERS = ["beta", "beta_uncertainty", "clock_offset", "clock_offset_uncertainty"]


@stage
def beta_of_passage(beta: xr.Dataset, vessels: xr.Dataset, period: xr.Dataset) -> xr.Dataset:
    """What the table of passages keeps of `waveguide_invariant`. A vessel that is not heard gives no number.

    A single run gives a vessel that the user names the benefit of the doubt. Among a day's, some would pass.
    """
    own = vessels[["heard", "score"]].sel(mmsi=period.attrs["mmsi"], drop=True)
    row = own.assign(beta[[*NUMBERS, "verdict"]].reset_coords(drop=True).data_vars)
    if row["heard"]:
        return row
    if row["verdict"] == DECIDED:
        row["verdict"] = labelled((), np.array(verdicts.TOO_FAINT, object), "verdict")
    return row.assign({name: row[name].copy(data=np.nan) for name in NUMBERS})


@stage(kind="beta")
def site_beta(passages: Annotated[xr.Dataset, Kind("passages")]) -> xr.Dataset:
    """One β from the passages that decided theirs, by random effects, with any outlier set aside.

    `beta_uncertainty` says how far the next ship's β may be from it, which is what ranging needs to know.
    """
    decided = passages.isel(passage=passages["verdict"].values == DECIDED)
    if decided.sizes["passage"]:
        pooled = pool(*(decided[name].values for name in ("beta", "beta_uncertainty", "mmsi")))
        verdict = DECIDED if np.isfinite(pooled.beta) else verdicts.BETAS_DISAGREE
    else:
        pooled = Pooled(np.nan, np.nan, np.nan, np.zeros(0, bool), np.array([0.5, 1.8]), np.zeros(2))
        verdict = verdicts.NO_BETA if passages.sizes["passage"] else verdicts.NO_PASSAGE
    return xr.Dataset(
        {
            "beta": labelled((), pooled.beta, "waveguide invariant", "1"),
            "beta_uncertainty": labelled((), pooled.uncertainty, "standard uncertainty of a ship's β", "1"),
            "mean_uncertainty": labelled((), pooled.mean_uncertainty, "that of the site's mean β", "1"),
            "spread": labelled((), pooled.spread, "standard deviation of β between passages", "1"),
            "passages": labelled((), pooled.agrees.sum(), "passages that agree", "1"),
            "outliers": labelled((), (~pooled.agrees).sum(), "passages that were set aside", "1"),
            "verdict": verdict_variable((), verdict, "β"),
            "likelihood": labelled("hypothesis", pooled.curve, "log-likelihood of the site's mean β", "1"),
        },
        {"hypothesis": labelled("hypothesis", pooled.hypotheses, "hypothesised β", "1")},
    )
