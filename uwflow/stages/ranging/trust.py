"""Results of either method, with what is known of the track: its vessel, its clock, and whether it fits."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from uwflow.graph.stages.decorator import stage
from uwflow.kinds.labelled import labelled
from uwflow.ranging import geometry, verdicts
from uwflow.stages.ranging.datasets import verdict_variable
from uwflow.stages.ranging.parameters import Tones

ELLIPSE = ("semi_major", "semi_minor", "orientation")
LEVEL_SEABED = (
    "The seabed is taken as level. If the water under the ship is 1% shallower than at the receiver, the "
    "striations are those of a range 1% greater. If the depth changes, give the input `bathymetry`."
)
SAME_SPEED = (
    "Another vessel on a straight track fits as well from another position, if it has the same speed or no "
    "tones. So make sure that this is the vessel heard."
)


def _with_verdict(
    result: xr.Dataset, tones: xr.Dataset, numbers: Sequence[str], subject: str, *comments: str
) -> xr.Dataset:
    """The result with its vessel and clock, and with NaN for these numbers if the track does not fit."""
    verdict = str(tones["verdict"].values) if "verdict" in tones else verdicts.DECIDED
    if verdict != verdicts.DECIDED:
        result = result.assign(
            {
                name: result[name].copy(data=np.full(result[name].shape, np.nan))
                for name in numbers
                if name in result
            }
        )
        dims, shape = (result["verdict"].dims, result["verdict"].shape) if "verdict" in result else ((), ())
        result["verdict"] = verdict_variable(
            list(map(str, dims)), np.full(shape, verdict, object).tolist(), subject
        )
    comment = " ".join([*comments, *[LEVEL_SEABED] * ("seabed" not in tones)])
    result = result.assign({**vessel_of(tones).data_vars, **clock_of(tones).data_vars})
    return result.assign_attrs({"comment": comment} if comment else {})


@stage
def vessel_of(tones: Tones) -> xr.Dataset:
    """The MMSI of the vessel that was ranged. It is NaN if none was heard, or the track names none."""
    return xr.Dataset({"mmsi": labelled((), tones.get("mmsi", np.nan), "vessel's MMSI")})


@stage
def clock_of(tones: Tones) -> xr.Dataset:
    """The seconds to add to the recording's times. They are 0 unless `clock_error` lets them be fitted."""
    titles = {
        "clock_offset": "seconds to add to the recording's times",
        "clock_offset_uncertainty": "standard uncertainty of the clock's offset",
    }
    return xr.Dataset(
        {name: labelled((), float(tones.get(name, 0)), title, "s") for name, title in titles.items()}
    )


@stage(kind="beta")
def trusted_beta(beta: xr.Dataset, tones: Tones) -> xr.Dataset:
    """β if the track explains the sound, with what doubt in the clock or the seabed adds to it."""
    widened = np.hypot(
        beta["beta_uncertainty"].values, beta["beta"].values * float(tones.get("beta_spread", 0))
    )
    beta = beta.assign(beta_uncertainty=beta["beta_uncertainty"].copy(data=widened))
    return _with_verdict(beta, tones, ["beta", "beta_uncertainty"], "β")


@stage(kind="ranges")
def trusted_ranges(ranges: xr.Dataset, tones: Tones) -> xr.Dataset:
    """Ranges if the track explains the sound, with what doubt in the clock or the seabed adds to them."""
    widened = np.hypot(ranges["range_uncertainty"].values, float(tones.get("range_spread", 0)))
    ranges = ranges.assign(range_uncertainty=ranges["range_uncertainty"].copy(data=widened))
    return _with_verdict(ranges, tones, ["range", "range_uncertainty"], "the range")


@stage(kind="position")
def trusted_position(position: xr.Dataset, tones: Tones) -> xr.Dataset:
    """A position if the track explains the sound. Its ellipse takes in the clock's doubt, and any rivals."""
    if "rivals" in tones and position["latitude"].notnull():
        plane = geometry.Plane(
            *(float(position[f"iteration_{name}"][0]) for name in ("latitude", "longitude"))
        )
        solutions = np.array(
            [
                plane.points(*(position[prefix + name].values for name in ("latitude", "longitude")))
                for prefix in ("", "mirror_")
            ]
        )
        covariance = geometry.covariance_of(*(float(position[name]) for name in ELLIPSE))
        covariance += tones["point_covariance"].values
        for rival in tones["rivals"].values:
            offsets = rival - solutions[np.isfinite(solutions).all(axis=1)]
            covariance += geometry.covariance_reaching(offsets[np.hypot(*offsets.T).argmin()])
        position = position.assign(
            {
                name: position[name].copy(data=value)
                for name, value in zip(ELLIPSE, geometry.ellipse(covariance), strict=True)
            }
        )
    numbers = ["latitude", "longitude", "mirror_latitude", "mirror_longitude", "beta", *ELLIPSE]
    return _with_verdict(position, tones, numbers, "the position", SAME_SPEED)
