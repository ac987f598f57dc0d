"""The stages of the acoustic_field graph, against converged KRAKEN results."""

import numpy as np
import pytest
import xarray as xr

from uwflow.errors import InputError, UwflowWarning
from uwflow.formats.ocean.environment import read_environment
from uwflow.kinds.environment import environment_dataset
from uwflow.kinds.modes import modes_at
from uwflow.ocean.environment import Environment, HalfSpace, Layer
from uwflow.ocean.modes import solve_modes
from uwflow.stages.dsp.frequencies import frequency_list
from uwflow.stages.ocean.field import field_grid_fits, modal_field
from uwflow.stages.ocean.modes import normal_modes

REFERENCES = [
    "munk_50Hz",
    "pekeris_100Hz",
    "pekeris_200Hz",
    "swellex3_53Hz",
    "swellex3_197Hz",
    "swellex96_49Hz",
    "swellex96_109Hz",
    "swellex96_388Hz",
]
SITE = Environment(
    (Layer([0, 30, 100], [1520, 1500, 1495]), Layer([100, 120], [1550, 1600], 1700, 0.2)),
    HalfSpace(1800, 2000, 0.3),
)


def solve(*frequencies):
    return normal_modes(environment_dataset(SITE), frequency_list(frequencies=list(frequencies)))


@pytest.mark.parametrize("name", REFERENCES)
def test_modes_and_field_match_kraken(shared_data, name):
    kraken = np.load(shared_data / "kraken_reference" / f"{name}.npz")
    environment = read_environment([str(shared_data / "kraken_reference" / f"{name}.env")])
    modes = normal_modes(environment, frequency_list(frequencies=[float(kraken["freq_hz"])]))
    grid = {"ranges": kraken["range_m"], "depths": kraken["z_receiver"]}
    field = modal_field(modes, source_depth=float(kraken["z_source"]), **grid)

    assert modes.sizes["mode"] == kraken["k"].size
    assert np.linalg.norm(field["pressure"][0] - kraken["p"]) < 1e-4 * np.linalg.norm(kraken["p"])
    np.testing.assert_allclose(modes["wavenumber"][0], kraken["k"], rtol=1e-5)
    # KRAKEN's group speed leaves out the half-space's loss, which matters for the steeper modes.
    low = slice(kraken["k"].size // 2)
    np.testing.assert_allclose(modes["group_speed"][0, low], kraken["group_speed"][low], rtol=5e-4)
    shapes = modes_at(modes).shapes(kraken["z_mode"])
    np.testing.assert_allclose(np.abs(shapes), np.abs(kraken["phi"]), atol=1e-3 * np.abs(kraken["phi"]).max())


def test_a_frequency_has_the_same_modes_whatever_else_is_asked_for():
    alone, among = modes_at(solve(100)), modes_at(solve(400, 100, 104), 1)
    depths = np.linspace(0, 150, 31)
    np.testing.assert_array_equal(among.wavenumber, alone.wavenumber)
    np.testing.assert_array_equal(among.shapes(depths), alone.shapes(depths))


def test_stored_modes_give_the_shapes_at_any_depth(tmp_path):
    solve(60, 300).to_zarr(tmp_path / "modes.zarr", consolidated=False)
    stored = xr.open_zarr(tmp_path / "modes.zarr", consolidated=False)
    depths = [0, 0.3, 47.1, 100, 111, 120, 135]
    np.testing.assert_allclose(
        modes_at(stored).shapes(depths), solve_modes(SITE, 60).shapes(depths), atol=1e-7
    )


def test_a_selection_of_stored_modes_is_usable():
    some = modes_at(solve(100).sel(frequency=100, mode=[2, 3]))
    np.testing.assert_allclose(some.shapes(40), solve_modes(SITE, 100).shapes(40)[1:3], atol=1e-7)


def test_the_default_depths_span_the_water_and_the_surface_has_no_level():
    field = modal_field(solve(100), source_depth=40, ranges=[1000])
    assert field["depth"].values[[0, -1]].tolist() == [0, 100]
    assert field["pressure"][0, 0, 0] == 0
    assert np.isnan(field["transmission_loss"][0, 0, 0])
    assert 40 < np.median(field["transmission_loss"][0, 1:, 0]) < 60


def test_a_source_out_of_the_water_is_reported():
    with pytest.raises(InputError, match="between 0 and 100 m"):
        modal_field(solve(100), source_depth=0, ranges=[1000])
    with pytest.warns(UwflowWarning, match="buried"):
        modal_field(solve(100), source_depth=110, ranges=[1000])


@pytest.mark.parametrize(
    ("frequencies", "message"),
    [
        ([100, 50, 100], "100 Hz more than once"),
        ([100, 0], "frequency must be between"),
        ([np.nan], "frequency must be between"),
        ([100, 2], "No mode is trapped at 2 Hz"),
        ([1e6], "modes, and the limit is 4,000"),
        (range(100, 30_000), "limit of 20,000"),
        (range(5000, 10_000), "coefficients, and the limit is"),
    ],
)
def test_frequencies_that_cannot_be_solved_are_refused(frequencies, message):
    with pytest.raises(InputError, match=message):
        solve(*frequencies)


def test_a_huge_grid_is_refused_by_naming_the_limit():
    with pytest.raises(InputError, match="limit of 50,000,000 grid points"):
        field_grid_fits(ranges=[1.0] * 100_000, depths=[1.0] * 1000)
