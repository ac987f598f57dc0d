"""A track is trusted with the site's own model, and not with a wrong one."""

import numpy as np
import pytest

from uwflow import UwflowWarning
from uwflow.matched_field.verdicts import explained_share


@pytest.fixture
def tow(shared_data):
    files = {"spectra": "spectra.zarr", "array": "array.csv", "environment": "site.yaml"}
    return {name: shared_data / "swellex96_s5" / file for name, file in files.items()}


def test_the_measured_tow_is_trusted_with_its_own_site(tracker, trials, tow):
    track = trials.run(tracker, tow)["track"]
    assert track["verdict"].values.tolist() == ["trusted"]
    assert not (track - track)["range"].any()  # Programs that do arithmetic on a whole track still can.


@pytest.mark.parametrize(
    ("inputs", "params"), [({"environment": "pekeris_environment"}, {}), ({}, {"ranges": "5000:9000:50"})]
)
def test_it_is_not_with_another_site_or_a_grid_that_misses_it(trials, tow, inputs, params):
    with pytest.warns(UwflowWarning, match="may follow a sidelobe"):
        track = trials.run("matched_field", tow | inputs, **params)["track"]
    assert "unexplained" in track["verdict"].item()


def test_one_block_is_trusted_only_if_the_replicas_explain_most_of_it(trials, shared_data):
    files = {"spectra": "covariance.in", "array": "array.csv", "environment": "site.env"}
    elba = {name: shared_data / "elba1993" / file for name, file in files.items()}
    assert trials.run("matched_field", elba, ranges="1000:10000:20")["track"]["verdict"] == "trusted"
    with pytest.warns(UwflowWarning, match="one block cannot tell"):
        trials.run("matched_field", elba, ranges="1000:4000:20")


@pytest.mark.parametrize("noise", [0.1, 1.0])
@pytest.mark.parametrize("share", [0.4, 1.0])
def test_the_explained_share_leaves_the_noise_out(noise, share):
    random, channels = np.random.default_rng(0), 64
    field = np.ones(channels)
    replica = np.r_[np.ones(round(share * channels)), np.zeros(channels - round(share * channels))]
    spectra = field + np.sqrt(noise / 2) * random.standard_normal((500, 2 * channels)).view(complex)
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True)
    match = np.abs(spectra @ replica) ** 2 / (replica @ replica)
    repeated = np.abs(np.sum(spectra[1:] * spectra[:-1].conj(), axis=1)) ** 2
    assert explained_share(match, repeated, channels) == pytest.approx(share, abs=0.03)
