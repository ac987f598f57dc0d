"""What an environment knows away from the array: deeper water, a slope, and profiles at other ranges."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import uwflow
from tests.formats.ocean.test_kraken_env import BELLHOP, SITE, edited
from uwflow.errors import InputError, UwflowWarning
from uwflow.kinds.environment import conform_environment, environment_dataset, to_environment
from uwflow.ocean.environment import Environment, HalfSpace, Layer, with_water_depth
from uwflow.ocean.loss import FrancoisGarrison, PowerLaw, Thorp
from uwflow.stages.ocean.cast import apply_cast

BOTTOM = "bottom: {sound_speed: 1700, density: 1800, loss: 0.5}\n"
FRONT = (
    """\
layers: [{thickness: 10, sound_speed: 1600, density: 1500}]
water:
  depth: 100
  profiles:
    - {range: 0, sound_speed: {0: 1520, 200: 1480}}
    - {range: 8000, cast: cast.csv, depth: 60, layers: [], bottom: {sound_speed: 1900, density: 2}}
    - {range: 5000, sound_speed: 1490}
"""
    + BOTTOM
)
THREE = SITE + edited("1520.0", "1510.0") + edited("1520.0", "1505.0").replace(" 100.0", " 80.0")
FLP = "/,  ! title\n'RA'\n9999\n3  ! profiles\n0.0 2.5 10.0 /\n501\n0 10 /\n"
NEAR = Environment((Layer([0, 100], [1520, 1500]),), HalfSpace(1700, 1800), absorption=Thorp())
FAR = Environment(
    (Layer([0, 30, 80], [1510, 1500, 1495]), Layer([80, 90], 1600, 1500, 0.1, PowerLaw(100, 1.5, 500))),
    HalfSpace(1900, 2000, 0.2),
    interpolation="pchip",
    absorption=FrancoisGarrison(10, 35, 8, 40),
    phase_speeds=(1400, 1800),
    deeper_water=(np.array([90.0, 120.0]), np.array([1494.0, 1493.0])),
)
WHOLE = replace(
    NEAR,
    deeper_water=(np.array([200.0]), np.array([1480.0])),
    slope=-1.5,
    farther=((2000.0, FAR), (3000.0, replace(NEAR, absorption=None)), (4000.0, NEAR)),
)


def read(study, name, text, **options):
    path = study.write(name, text)
    study.write(
        "data_catalog.yaml",
        json.dumps(
            {"version": 1, "datasets": {"site": {"kind": "environment", "path": path.name, **options}}}
        ),
    )
    return to_environment(uwflow.read("site"))


def speed_at(site, depth):
    water = with_water_depth(site, depth)
    return water.layers[water.water_layers - 1].speed[-1]


def plain(value):
    """Every number in an environment, in a form that can be compared."""
    if hasattr(value, "__dataclass_fields__"):
        return {name: plain(item) for name, item in vars(value).items()}
    return list(map(plain, value)) if isinstance(value, tuple | np.ndarray) else value


@pytest.mark.parametrize(
    ("water", "depth", "speed"),
    [
        ("sound_speed: {0: 1520, 200: 1480}", 150, 1490),
        ("sound_speed: {0: 1520, 200: 1480}", 300, 1480 + 1.65),
        ("sound_speed: {0: 1520, 200: 1480}, extend: constant", 300, 1480),
        ("sound_speed: {0: 1520, 98: 1480}", 198, 1480 + 1.65),
        ("sound_speed: [1520, 1500]", 200, 1500),
        ("sound_speed: 1500", 200, 1500),
        ("sound_speed: 1500, extend: isothermal", 200, 1500 + 1.65),
    ],
)
def test_deeper_water_follows_the_profile_and_then_its_extension(study, water, depth, speed):
    site = read(study, "site.yaml", f"water: {{depth: 100, {water}}}\n{BOTTOM}")
    assert site.water_depth == 100
    assert speed_at(site, depth) == pytest.approx(speed)


def test_shoaling_and_deepening_again_gives_back_divided_water():
    duct = Layer([0, 20, 40], [1510, 1515, 1512]), Layer([40, 70, 100], [1505, 1490, 1496])
    shallow = with_water_depth(Environment(duct, "rigid"), 10)
    speeds = [speed_at(shallow, depth) for depth in (20, 30, 55, 85, 130)]
    assert speeds == pytest.approx([1515, 1513.5, 1497.5, 1493, 1496], abs=1e-3)


def test_moving_the_seabed_moves_it_at_every_range():
    moved = with_water_depth(WHOLE, 110)
    assert [(at, site.water_depth) for at, site in moved.farther] == [(2000, 90), (3000, 110), (4000, 110)]
    assert moved.farther[0][1].layers[0].speed[-1] == 1494
    assert moved.farther[0][1].layers[1].depth.tolist() == [90, 100]
    assert moved.slope == -1.5
    with pytest.raises(InputError, match=r"seabed at 2000 m moves by -85 m.*no water"):
        with_water_depth(WHOLE, 15)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"slope": -45}, "under 45°"),
        ({"slope": np.nan}, "under 45°"),
        ({"farther": ((0, NEAR),)}, "above 0 and rise"),
        ({"farther": ((9, NEAR), (5, NEAR))}, "5 m follows 9 m"),
        ({"farther": ((9, replace(NEAR, slope=1)),)}, "of its own"),
        ({"farther": ((9, replace(NEAR, farther=((1, NEAR),))),)}, "of its own"),
        ({"farther": ((9, replace(NEAR, bottom="rigid")),)}, 'bottom is "half-space" at range 0'),
        ({"farther": ((9, replace(NEAR, surface="rigid")),)}, "surface"),
        ({"farther": ((9, replace(NEAR, loss_unit="Q")),)}, "loss unit"),
        ({"deeper_water": ([90], [1500])}, "from below the seabed"),
        ({"deeper_water": ([120, 130], [1500])}, "a sound speed at each"),
        ({"deeper_water": ([120], [1.5])}, "sound speed of 1.5"),
    ],
)
def test_an_impossible_site_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        replace(NEAR, **fields)


@pytest.mark.parametrize("name", ["site.zarr", "site.nc"])
def test_the_whole_site_survives_storage(study, name):
    dataset = environment_dataset(WHOLE)
    dataset.to_zarr(name, consolidated=False) if name.endswith("zarr") else dataset.to_netcdf(name)
    assert plain(to_environment(uwflow.read(name, kind="environment"))) == plain(WHOLE)


def test_a_level_site_is_stored_as_it_always_was():
    assert set(environment_dataset(NEAR).variables) == {
        *("depth", "sound_speed", "density", "loss", "bottom_sound_speed", "bottom_density", "bottom_loss"),
        *("lowest_phase_speed", "highest_phase_speed"),
    }


@pytest.mark.filterwarnings("ignore:.*edge of what was tried")
@pytest.mark.parametrize("winner", [0, 1, 2])
def test_the_best_of_a_sweep_over_unlike_sites_is_that_site(study, winner):
    study.write(
        "sites.py",
        """
        from tests.formats.ocean.test_range_dependent_sites import SWEPT
        from uwflow import stage
        from uwflow.kinds.environment import environment_dataset

        @stage(kind="environment")
        def site(*, slope: int = 0, winner: int = 0):
            return environment_dataset(SWEPT[slope]).assign(score=float(slope == winner))
        """,
    )
    study.graph(
        f"""
        nodes:
          sites: {{stage: "sites:site", params: {{winner: {winner}}}, sweep: {{slope: [0, 1, 2]}}}}
          won: {{stage: best, inputs: {{values: sites}}, over: slope, params: {{by: score}}}}
        outputs: {{won: won}}
        """
    )
    won = study.run().outputs["won"]
    assert plain(to_environment(conform_environment(won))) == plain(SWEPT[winner])


SWEPT = NEAR, WHOLE, replace(with_water_depth(WHOLE, 250), slope=0, farther=((700.0, NEAR),))


def test_each_yaml_profile_has_its_own_water_and_may_have_its_own_seabed(study, command):
    study.write("cast.csv", "depth,speed\n0,1512\n80,1504\n")
    site = read(study, "site.yaml", FRONT)
    (five, middle), (eight, last) = site.farther
    assert (five, eight, site.layers[0].speed.tolist()) == (5000, 8000, [1520, 1500])
    assert (middle.water_depth, len(middle.layers), middle.bottom.speed) == (100, 2, 1700)
    assert (last.water_depth, len(last.layers), last.bottom.speed) == (60, 1, 1900)
    assert speed_at(last, 70) == pytest.approx(1505)
    shown = json.loads(command("show", "site.yaml", "--json").out)
    assert shown["farther"][1] == {
        "range": 8000,
        "water_depth": 60,
        "slowest": 1506,
        "fastest": 1512,
        "layers": 1,
    }
    assert shown["deeper_water"] == {"known_to": 200, "extend": "isothermal"}
    assert "8000" in command("show", "site.yaml").out


def test_a_first_profile_that_stands_off_holds_back_to_the_array(study):
    profiles = "[{range: 1000, sound_speed: 1500}, {range: 3000, sound_speed: 1510}]"
    site = read(study, "site.yaml", f"water: {{depth: 50, slope: -0.5, profiles: {profiles}}}\n{BOTTOM}")
    assert [(at, own.layers[0].speed[0]) for at, own in site.farther] == [(1000, 1500), (3000, 1510)]
    assert (site.layers[0].speed[0], site.slope) == (1500, -0.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("range: 5000", "range: 0", ":7: there are two profiles at 0 m"),
        ("range: 5000, ", "", ':7: a profile needs "range"'),
        ("range: 0,", "range: 0, depth: 90,", ":5: the nearest profile"),
        ("depth: 100", "depth: 100\n  sound_speed: 1500", "among them, at range 0"),
        ("depth: 100", "depth: 100\n  slope: 50", ":4: A slope must be under 45°"),
        ("{sound_speed: 1900, density: 2}", "rigid", '"rigid" at 8000 m'),
    ],
)
def test_a_fault_among_yaml_profiles_is_named_with_its_line(study, old, new, message):
    study.write("cast.csv", "depth,speed\n0,1512\n80,1504\n")
    with pytest.raises(InputError, match=message):
        read(study, "site.yaml", FRONT.replace(old, new))


@pytest.mark.parametrize(("listed", "ranges"), [("0.0 2.5 10.0 /", [2500, 10000]), ("0 10 /", [5000, 10000])])
def test_the_profiles_of_an_env_file_stand_at_the_ranges_of_its_flp_file(study, listed, ranges):
    study.write("site.flp", FLP.replace("0.0 2.5 10.0 /", listed))
    site = read(study, "site.env", THREE)
    assert [at for at, _ in site.farther] == ranges
    assert [(own.layers[0].speed[0], own.water_depth) for _, own in site.farther] == [(1510, 100), (1505, 80)]


def test_editing_the_flp_file_makes_results_stale(study):
    study.write("site.env", THREE)
    study.write("site.flp", FLP)
    study.graph(
        "inputs: {site: environment}\nnodes: {copy: {stage: 'toys:add', inputs: {first: site}}}\noutputs: "
        "{copy: copy}"
    )
    study.run(inputs={"site": "site.env"}, out="out")
    assert "site.flp" in (study.folder / "out" / "run.json").read_text()
    study.edit("site.flp", "2.5", "3.5")
    assert study.run(inputs={"site": "site.env"}).outputs["copy"]["farther_range"][0] == 3500


def test_options_outrank_a_flp_file_that_does_not_fit(study):
    with pytest.raises(InputError, match=r"\.flp file.*`ranges`.*`profile: N`"):
        read(study, "site.env", THREE)
    study.write("site.flp", FLP.replace("3  !", "1  !"))
    with pytest.raises(InputError, match=r"site.flp:4: the profiles number 1 here, but 3"):
        read(study, "site.env", THREE)
    with pytest.raises(InputError, match="`ranges` lists 2, but the profiles number 3"):
        read(study, "site.env", THREE, ranges=[0, 400])
    assert [at for at, _ in read(study, "site.env", THREE, ranges=[0, 400, 900]).farther] == [400, 900]
    chosen = read(study, "site.env", THREE, profile=3)
    assert (chosen.water_depth, chosen.farther) == (80, ())


def test_shear_in_a_farther_profile_keeps_the_site_from_being_solved(study):
    with pytest.raises(InputError, match=r":29: shear"):
        read(study, "site.env", SITE + edited("1550.0 0.0", "1550.0 300.0"), ranges=[0, 900])


def test_a_warning_that_every_profile_earns_is_given_once(study):
    with pytest.warns(UwflowWarning, match="leaky") as caught:
        read(study, "site.env", edited("1400.0 1800.0", "1400.0 2800.0") * 3, ranges=[0, 400, 900])
    assert len(caught) == 1


def test_bellhops_table_of_speeds_gives_a_profile_at_each_range_from_zero(study):
    with pytest.raises(InputError, match=r"site.env:4: option 'Q'.*no \.ssp file"):
        read(study, "site.env", BELLHOP.replace("CVW", "QVW"))
    study.write("site.ssp", "2\n-1.0 3.0\n1500 1540\n1490 1510\n1480 1484\n")
    site = read(study, "site.env", BELLHOP.replace("CVW", "QVW"))
    ((at, far),) = site.farther
    assert site.layers[0].speed.tolist() == [1510, 1495, 1481]
    assert (at, far.layers[0].speed.tolist(), len(far.layers)) == (3000, [1540, 1510, 1484], 2)


@pytest.mark.parametrize(("extend", "speed"), [("isothermal", 1490 + 1.65), ("constant", 1490)])
def test_a_cast_replaces_the_water_at_the_array_and_below_it_but_not_farther(extend, speed):
    cast = xr.Dataset({"sound_speed": ("depth", [1505.0, 1490.0])}, {"depth": [0.0, 150.0]})
    site = to_environment(apply_cast(environment_dataset(WHOLE), cast, extend=extend))
    assert [speed_at(site, depth) for depth in (100, 120, 250)] == pytest.approx([1495, 1493, speed])
    assert (plain(site.farther), site.slope) == (plain(WHOLE.farther), -1.5)
