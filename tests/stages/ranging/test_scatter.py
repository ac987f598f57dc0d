"""The bounds as stages, and both methods beside them in the Monte Carlo pipelines."""

import numpy as np
import pytest
import xarray as xr

from tests.ranging import ideal_guide
from uwflow import InputError, UwflowWarning
from uwflow.report.figures.choice import draw
from uwflow.stages.ranging.bounds import ranging_bounds

RANGES = np.arange(2000, 5000, 8.0)


def radial_run(ranges):
    pressure = [ideal_guide.field(tone, ranges) for tone in ideal_guide.TONES]
    field = xr.Dataset(
        {"pressure": (("frequency", "time"), pressure)}, {"frequency": list(ideal_guide.TONES)}
    )
    return field, xr.Dataset({"range": ("time", ranges)})


def test_twenty_decibels_more_cut_every_bound_to_a_tenth_whichever_way_the_ship_heads():
    opening = ranging_bounds(*radial_run(RANGES), snr=40, beta=1)
    closing = ranging_bounds(*radial_run(RANGES[::-1]), snr=60, beta=1)
    np.testing.assert_allclose(opening.to_dataarray() / closing.to_dataarray(), 10, rtol=0.01)


def test_an_undecided_beta_gives_no_bound():
    assert ranging_bounds(*radial_run(RANGES), snr=10, beta=np.nan).to_dataarray().isnull().all()


def test_frames_too_far_apart_to_follow_the_fading_are_warned_of():
    with pytest.warns(UwflowWarning, match="too far apart"):
        ranging_bounds(*radial_run(np.arange(2000, 9000, 90.0)), snr=10, beta=1)


@pytest.mark.parametrize(
    ("ranges", "beta", "message"),
    [(RANGES[:4], 1, "at least 6"), (np.hypot(RANGES - 3000, 500), 1, "one leg"), (RANGES, -1, "positive")],
    ids=["short", "passing", "negative"],
)
def test_what_has_no_bound_is_refused_with_its_cause(ranges, beta, message):
    with pytest.raises(InputError, match=message):
        ranging_bounds(*radial_run(ranges), snr=10, beta=beta)


@pytest.mark.parametrize(
    ("study", "variable"), [("beta_in_pekeris", "beta"), ("range_in_swellex96", "error")]
)
def test_a_study_draws_both_methods_above_their_bounds(run, study, variable):
    outputs = run(study, sweep={"seed": {"repeats": 8, "as": "trial"}, "snr": [10, 20]}, tones=5)
    scatter = outputs["scatter"]
    np.testing.assert_array_equal(scatter["deviation"], outputs["deviation"][variable])
    assert (scatter["bound"] < scatter["crossing_bound"]).all()
    assert (scatter["bound"] < scatter["deviation"]).all()
    assert (scatter["deviation"] < 20 * scatter["bound"]).all()
    (figure,) = draw("scatter", {"scatter": scatter})
    curves = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    np.testing.assert_array_equal(curves["paper"], scatter["deviation"].sel(estimator="paper"))
    np.testing.assert_array_equal(curves["Cramér-Rao bound"], scatter["bound"].sel(estimator="paper"))


def test_a_study_of_one_point_is_drawn_too(run):
    trials = {"seed": {"repeats": 3, "as": "trial"}}
    scatter = run("beta_in_pekeris", sweep=trials, tones=5, snr=10, method="paper")["scatter"]
    (figure,) = draw("scatter", {"scatter": scatter})
    figure.draw_without_rendering()
    assert figure.axes[0].lines[0].get_ydata() == [scatter["deviation"]]
