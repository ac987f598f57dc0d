"""Raw casts with soaks, pauses and faults of pressure, against the water that they were simulated in."""

from itertools import pairwise

import numpy as np
import pytest

from tests.formats.casts.cast_files import cnv, read, rows, saved


def true_speed(depth):
    return 1505 - 12 * np.tanh((depth - 30) / 25) + 0.016 * depth


def path(random, *turns):
    """Depths that pass through these at a steady pace, in a heaving sea."""
    pace = random.uniform(0.1, 0.5)
    legs = [np.linspace(a, b, int(abs(b - a) / pace) or 60) for a, b in pairwise(turns)]
    depth = np.concatenate(legs)
    return np.abs(depth + random.uniform(0, 0.7) * np.sin(np.arange(depth.size) / random.uniform(2, 6)))


def written(folder, depth, speed, form="cnv"):
    if form == "cnv":
        return saved(folder, cnv({"depSM: Depth [m]": depth, "svCM: Sound Velocity [m/s]": speed}))
    return saved(folder, "depth,speed\n" + rows("{:.4f},{:.4f}", depth, speed))


def assert_covers(depth, speed, top, bottom, lost=0):
    """`lost` is how many scans in a row are missing, each of which may span 0.8 m."""
    np.testing.assert_allclose(speed, true_speed(depth), atol=0.05)
    np.testing.assert_allclose(depth[[0, -1]], [top, bottom], atol=2.1 + 0.8 * lost)
    assert np.diff(depth).max() < 2 + 0.8 * lost


@pytest.mark.parametrize("form", ["cnv", "csv"])
@pytest.mark.parametrize(
    "turns",
    [
        pytest.param((0, 0, 10, 10, 1, 120, 0, 0), id="deck and soak"),
        pytest.param((0, 15, 15, 6, 120), id="soak with a short return"),
        pytest.param((0, 20, 20, 17, 120), id="pause"),
        pytest.param((0, 6, 1, 25, 18, 120), id="soak and pause"),
        pytest.param((0, 60, 5, 120, 5, 90, 0), id="yo-yo"),
        pytest.param((60, 0, 120), id="begun at depth"),
        pytest.param((120, 120, 0), id="way up"),
    ],
)
def test_every_depth_that_was_visited_is_in_the_profile(tmp_path, turns, form):
    for seed in range(4):
        z = path(np.random.default_rng(seed), *turns)
        depth, speed, _ = read(written(tmp_path, z, true_speed(z), form))
        assert_covers(depth, speed, z.min(), z.max())


@pytest.mark.parametrize("form", ["cnv", "csv"])
@pytest.mark.parametrize("place", [0, 0.2, 0.45, 0.8, 1])
def test_spikes_of_pressure_are_left_out_with_a_warning(tmp_path, place, form):
    for seed in range(8):
        random = np.random.default_rng(seed)
        true = path(random, 0, 200, 0)
        count, z = random.integers(1, 7), true.copy()
        start = int(place * (z.size - count))
        upward = [0.0] * (0 < place < 1)
        z[start : start + count] = random.choice([7412, z[start] + 60, *upward]) + random.uniform(0, 3, count)
        depth, speed, warnings = read(written(tmp_path, z, true_speed(true), form))
        assert_covers(depth, speed, true.min(), true.max(), count)
        assert f"spike in pressure: {count}," in warnings


@pytest.mark.parametrize("glitch", [0, 150, 7412])
def test_a_spike_in_a_table_that_only_descends_is_left_out(tmp_path, glitch):
    true = np.arange(1.0, 200)
    depth, _, warnings = read(written(tmp_path, np.where(true == 40, glitch, true), true_speed(true), "csv"))
    np.testing.assert_array_equal(depth, true[true != 40])
    assert "spike in pressure" in warnings


def test_a_last_row_that_may_be_a_spike_or_padding_is_kept_with_a_warning(tmp_path):
    z = np.r_[1:200, 7412].astype(float)
    depth, _, warnings = read(written(tmp_path, z, true_speed(z), "csv"))
    assert depth[-1] == 7412
    assert "jumps from 199.0 to 7412.0 m" in warnings


def test_a_typed_table_keeps_every_point_in_any_order(tmp_path):
    levels = np.r_[0:100:5, 100:500:50, 500:2000:250, 2000, 3000, 5500, 11000].astype(float)
    for seed in range(40):
        random = np.random.default_rng(seed)
        z = list(levels[:-2] if seed % 2 else random.permutation(levels))
        for _ in range(random.integers(3)):
            z.insert(random.integers(len(z)), z.pop(random.integers(len(z) - 1)))
        depth, _, warnings = read(written(tmp_path, z, true_speed(np.array(z)), "csv"))
        assert (depth.tolist(), warnings) == (sorted(z), "")


def test_a_gap_in_a_descent_is_no_spike(tmp_path):
    z = np.r_[1:100, 160:200].astype(float)
    depth, _, warnings = read(written(tmp_path, z, true_speed(z)))
    assert (depth.tolist(), warnings) == (z.tolist(), "")


def test_depths_that_only_dropped_scans_cover_are_reported(tmp_path):
    z = np.r_[20:101, 99:-1:-1].astype(float)
    _, _, warnings = read(written(tmp_path, z, np.where((z > 50) & (z < 60), -9.99e-29, true_speed(z))))
    assert "nothing from 0.0 to 20.0 m, 50.0 to 60.0 m" in warnings


def test_time_on_deck_leaves_no_speed_of_fresh_water_at_the_top(tmp_path):
    z = np.r_[np.full(500, 0.05), 1:40]
    salinity = np.where(z < 1, 0.007, 33)
    columns = {"depSM: Depth [m]": z, "sal00: Salinity [PSU]": salinity}
    columns["svCM: Sound Velocity [m/s]"] = true_speed(z) - 1.2 * (33 - salinity)
    assert_covers(*read(saved(tmp_path, cnv(columns)))[:2], 1, 39)


def test_a_probes_first_sample_is_left_out_if_it_is_wild(tmp_path):
    z = np.arange(0.0, 40)
    depth, _, warnings = read(written(tmp_path, z, np.where(z == 0, 1421, true_speed(z))))
    assert depth[0] == 1
    assert "spikes left out: 1" in warnings


def test_the_hard_pause_keeps_the_top(shared_data):
    depth, speed, warnings = read(shared_data / "hard_files/cnv_pause_loses_top/cast.cnv")
    assert (depth[:20].tolist(), depth[-1], speed[0], warnings) == (list(range(1, 21)), 498, 1514.5, "")


def test_the_hard_spike_does_not_deepen_the_cast(shared_data):
    depth, speed, warnings = read(shared_data / "hard_files/pressure_spike/cast.cnv")
    np.testing.assert_allclose([depth[0], depth[-1], speed[-1]], [0, 198.3, 1490], atol=0.1)
    assert "spike in pressure: 1," in warnings
