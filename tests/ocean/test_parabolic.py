import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.ram_scenes import Sea
from uwflow.kinds.environment import to_environment
from uwflow.ocean.environment import Environment, HalfSpace, Layer
from uwflow.ocean.parabolic.field import STRETCH, ParabolicField
from uwflow.ocean.parabolic.march import from_lanes, march, plain_march, to_lanes
from uwflow.ocean.parabolic.medium import make_medium, seabed_slabs
from uwflow.ocean.parabolic.pade import pade_terms
from uwflow.ocean.replicas import Hydrophones
from uwflow.ocean.section import Section
from uwflow.ocean.waveguide import ArrayField, Radials, Waveguide

SAND = Layer([80, 86], [1580, 1640], 1700, 0.3)
WINTER = Environment((Layer([0, 80], [1480, 1484]), SAND), HalfSpace(1800, 2000, 0.2))
SUMMER = Environment(
    (Layer([0, 20, 80], [1520, 1500, 1495]), SAND), HalfSpace(1750, 1900, 0.4), farther=((300, WINTER),)
)
HILL = Radials(np.zeros(1), np.array([0, 400.0, 900, 3000]), np.array([[80, 80, 55.0, 95]]))


def difference(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_the_kernel_equals_its_plain_twin():
    section, random = Section(SUMMER, HILL.ranges, HILL.depths[0]), np.random.default_rng(0)
    seabeds = [seabed_slabs(site, 120) for site in section.sites]
    medium = make_medium(section.sites, seabeds, 120, reference=0.48, step=1.1, water_depth=95, floor=101)
    ranges = np.linspace(0, 1000, STRETCH + 1)
    along = pade_terms(0.48 * 31, 5), section.water_depth(ranges), section.profile_number(ranges)
    start = np.sin(np.arange(medium.nodes)[:, None] * random.uniform(0.03, 0.3, 19)) + 0j
    start[70:] = 0

    table = np.empty((STRETCH, 2, medium.nodes, 2, 16), np.float32)
    march(to_lanes(start), medium, *along, table)
    found = [from_lanes(row.swapaxes(0, 1))[:, :19] for row in table]
    assert difference(np.array(found), plain_march(start, medium, *along)) < 1e-4


@settings(max_examples=40)
@given(st.floats(0.5, 90), st.integers(4, 8))
def test_a_step_amplifies_no_wave(phase, terms):
    a, b = pade_terms(phase, terms)
    x = (np.sinh(np.linspace(-7, 2, 2001)) - 1j * np.array([[0], [0.01], [1]]))[..., None]
    assert np.abs(((1 + a * x) / (1 + b * x)).prod(axis=-1)).max() <= 1 + 1e-7


def test_a_bottom_like_the_water_leaves_lloyds_mirror():
    water = Environment((Layer([0, 100], 1500),), HalfSpace(1500, 1000))
    ranges, depths = np.array([[300.0], [1000], [4000]]), np.linspace(5, 99, 20)
    found = ArrayField(Waveguide(water, None, 4000, 100, "pe"), 100, Hydrophones.vertical([31.3]))
    direct, mirrored = (np.hypot(ranges, depths - z) for z in (31.3, -31.3))
    exact = np.exp(-2j * np.pi / 15 * mirrored) / mirrored - np.exp(-2j * np.pi / 15 * direct) / direct
    for row, expected in zip(found.pressure(ranges, depths)[..., 0], exact, strict=True):
        assert difference(row, expected) < 0.03


@pytest.mark.parametrize(
    "seabed",
    [
        pytest.param(((0, 1445, 1.4, 0.3), (27, 1470, 1.4, 0.3), (27.001, 1900, 2.1, 0.2)), id="slow mud"),
        pytest.param(
            ((0, 1600, 1.9, 0.3), (0.6, 1670, 1.9, 0.3), (0.601, 1800, 2.1, 0.2)), id="under a cell"
        ),
    ],
)
def test_a_layered_seabed_gives_pyrams_field(seabed):
    sea = Sea(((0, 116),), ((0, 1520), (30, 1500), (116, 1490)), seabed)
    ranges, depths = np.arange(500, 4001, 500.0), np.arange(5, 116, 5.0)
    waveguide = Waveguide(to_environment(sea.inputs()["environment"]), None, 4000, 200, "pe")
    found = ArrayField(waveguide, 200, Hydrophones.vertical([45])).pressure(ranges, depths[:, None])[..., 0]
    assert difference(found, sea.field(200, 45, ranges, depths, 10, 0.02, terms=8)) < 0.02


@pytest.mark.parametrize("model", ["pe", "adiabatic"])
def test_each_hydrophone_of_a_long_array_hears_what_it_would_alone_at_its_own_range(model):
    random, waveguide = np.random.default_rng(1), Waveguide(SUMMER, HILL, 3000, 90, model)
    north, depth = random.uniform(-120, 120, 18), random.uniform(10, 80, 18)
    ranges, depths = random.uniform(800, 2800, 30), random.uniform(5, 50, 30)
    together = ArrayField(waveguide, 90, Hydrophones(0 * north, north, depth)).pressure(ranges, depths)
    for index in 0, 17:
        alone = ArrayField(waveguide, 90, Hydrophones.vertical(depth[[index]]))
        assert difference(together[:, index], alone.pressure(ranges - north[index], depths)[:, 0]) < 0.02


def test_a_field_is_the_same_whatever_was_asked_of_it_before():
    def field():
        return ParabolicField(Section(SUMMER, HILL.ranges, HILL.depths[0]), 300, np.array([30.0]), 6000)

    def at(field, distance):
        return field.pressure(np.array([[distance]]), np.zeros(1, int), np.array([40.0]))

    used = field()
    for distance in 5900.0, 1700.0, 4321.0, 4330.0, 90.0, 4000.0:
        np.testing.assert_allclose(at(used, distance), at(field(), distance), rtol=1e-5)
