import numpy as np

from benchmarks.tow_scenes import shelf
from uwflow.kinds.environment import to_environment
from uwflow.matched_field.field_table import FieldTable
from uwflow.ocean.replicas import Hydrophones
from uwflow.ocean.waveguide import ArrayField, Radials, Waveguide


def test_tabulated_replicas_are_those_of_a_march_along_the_bearing():
    slope = Radials(np.zeros(1), np.array([0.0, 3000.0]), np.array([[110.0, 85.0]]))
    waveguide = Waveguide(to_environment(shelf()), slope, 3000, 200)
    hydrophones = Hydrophones(np.linspace(0, 200, 9), np.zeros(9), np.array([100.0, 104.0, 101.0] * 3))
    ranges, depths = np.array([[810.0], [1733.0], [3000.0]]), np.array([10.0, 43.0, 70.0])
    table = FieldTable(waveguide, 200, 2 * np.pi * 200 / 1540, hydrophones, depths, 3000)
    for azimuth in 20, 270:
        marched = ArrayField(waveguide, 200, hydrophones, 70).replicas(ranges, depths, azimuth)
        assert np.abs((table.replicas(ranges, azimuth).conj() * marched).sum(axis=-1)).min() > 0.99
