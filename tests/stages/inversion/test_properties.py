import numpy as np
import pytest
import xarray as xr

import uwflow
from benchmarks.tow_scenes import array_of, fjord, shelf
from uwflow.errors import InputError
from uwflow.kinds.environment import to_environment
from uwflow.stages.inversion.properties import set_seabed, set_sound_speed, shape_array, sound_speed_shapes

DEPTH = np.linspace(0, 120, 61)
WARMING = np.exp(-DEPTH / 20)


def casts_of(speeds):
    return xr.Dataset({"sound_speed": (("cast", "depth"), speeds)}, {"depth": DEPTH})


def test_a_sediment_keeps_what_is_not_set_and_follows_the_water_depth():
    site = to_environment(set_seabed(shelf(), water_depth=100, sediment_speed=1550, sediment_thickness=5))
    sediment = site.layers[1]
    assert (*sediment.depth, *sediment.speed, sediment.density, site.bottom.speed) == (
        100,
        105,
        1550,
        1590,
        1700,
        1800,
    )
    sediment = to_environment(set_seabed(shelf(), sediment_speed_rise=-10, sediment_density=1.5)).layers[1]
    assert (*sediment.speed, sediment.density) == (1600, 1590, 1500)


def test_a_site_with_no_sediment_gets_one_only_with_a_thickness():
    site = to_environment(set_seabed(fjord(), sediment_thickness=4, sediment_speed=1560))
    assert (*site.layers[1].depth, *site.layers[1].speed, site.layers[1].density) == (
        300,
        304,
        1560,
        1560,
        1800,
    )
    with pytest.raises(InputError, match="has no sediment"):
        set_seabed(fjord(), sediment_speed=1560)


def test_a_faster_bottom_traps_more_modes_than_the_files_phase_speed_limit_allowed(shared_data):
    elba = uwflow.read(shared_data / "elba1993" / "site.env")
    assert to_environment(elba).phase_speeds[1] == 1600
    assert to_environment(set_seabed(elba, bottom_speed=1700)).phase_speeds[1] >= 1700


def test_a_vertical_array_leans_bows_and_sinks_in_the_plane_that_is_named():
    leaning = shape_array(array_of([100, 70, 40]), tilt=30, array_shift=2, toward=90)
    expected = [[0, 15, 30], [0, 0, 0], [-102, -102 + 15 * 3**0.5, -102 + 30 * 3**0.5]]
    np.testing.assert_allclose(leaning.to_array(), expected, atol=1e-9)
    assert leaning.attrs["source_azimuth"] == 90
    np.testing.assert_allclose(shape_array(array_of([100, 85, 70, 40]), bow=4)["y"], [0, 3, 4, 0], atol=1e-9)


def test_a_horizontal_array_bows_to_its_right():
    bowed = shape_array(array_of(100, 0, [0, 50, 100]), bow=3)
    np.testing.assert_allclose(bowed.to_array(), [[0, 3, 0], [0, 50, 100], [-100] * 3], atol=1e-9)


def test_casts_that_vary_in_one_way_have_one_shape_even_if_some_end_early():
    speeds = 1500 - 0.05 * DEPTH + np.array([[-4], [0], [4]]) * np.maximum(1 - DEPTH / 60, 0)
    speeds[0, 40:] = np.nan
    shapes = sound_speed_shapes(casts_of(speeds))
    assert shapes["explained"][0] > 0.9999
    np.testing.assert_allclose(shapes["shape"][0].interp(depth=[0, 30, 100]), [4, 2, 0], atol=0.05)
    water = to_environment(set_sound_speed(shelf(), shapes, eof_1=-1.5)).layers[0]
    np.testing.assert_allclose(water.speed[[0, -1]], [1494, 1494.5], atol=0.05)


def test_a_shape_that_the_casts_lack_is_refused():
    shapes = sound_speed_shapes(casts_of(1500 + np.array([[0], [3]]) * WARMING))
    with pytest.raises(InputError, match="no eof_2"):
        set_sound_speed(shelf(), shapes, eof_2=1)
    with pytest.raises(InputError, match="two or more casts that differ"):
        sound_speed_shapes(casts_of(1500 + np.ones((2, 1)) * WARMING))


def test_a_property_can_be_swept_alone(study):
    study.graph(
        """
        inputs: {environment: environment}
        nodes:
          site: {stage: set_seabed, inputs: {environment: environment}, sweep: {bottom_speed: [1650, 2200]}}
          field:
            graph: acoustic_field
            inputs: {environment: site}
            params: {frequencies: 50, source_depth: 9}
        outputs: {modes: field.modes}
        """
    )
    modes = study.run(inputs={"environment": fjord()}).outputs["modes"]
    # A Pekeris guide traps the modes m for which m − ½ < 2 f D √(1/c² − 1/c_b²).
    assert modes["wavenumber"].count("mode").values.ravel().tolist() == [9, 15]
