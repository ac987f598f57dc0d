"""Sound and spectra as users bring them: faulty channels, gaps, other units, other layouts."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
import xarray as xr

import uwflow
from benchmarks.tow_scenes import SITES, lines_and_replicas, shelf
from uwflow.errors import UwflowWarning
from uwflow.kinds.clock import make_recording
from uwflow.kinds.environment import to_environment
from uwflow.ocean.field import pressure_field
from uwflow.ocean.modes import solve_modes
from uwflow.stages.matched_field.score import score_track
from uwflow.stages.matched_field.tilt import tilt_array

TONES = [95, 120, 145, 170]
SITE = replace(SITES["shelf"], frequencies=TONES)
GRID = {"ranges": "1000:6000:50"}


@pytest.fixture(scope="module")
def scene(trials):
    return {name: output.load() for name, output in trials.simulate(SITE, depth=45, duration=170).items()}


def with_sound(scene, change, *clock):
    recording = scene["recording"]
    clock = clock or (recording["segment_time"].values,)
    sound = change(recording["pressure"].values.copy())
    return scene | {"recording": make_recording(sound, float(recording["sample_rate"]), *clock)}


def hit_rate(trials, scene, graph="sparse_tracking", **params):
    return trials.score(graph, SITE, scene, **GRID, **params)["hit_rate"].item()


def test_faulty_channels_are_named_and_do_no_harm(trials, scene):
    def spoil(sound):
        sound[:, 2], sound[7000, 5] = 0, np.nan
        sound[:, 8] += np.random.default_rng(0).normal(0, 100, len(sound))
        return sound

    with pytest.warns(UwflowWarning) as caught:
        assert hit_rate(trials, with_sound(scene, spoil)) == 1
    said = " ".join(str(warning.message) for warning in caught)
    for fault in "Channel 2 is dead", "Channel 5 is not finite", "Channel 8 is far noisier":
        assert fault in said


@pytest.mark.parametrize("gain", [1e-25, 1e20])
def test_units_and_an_offset_do_not_matter(trials, scene, tracker, gain):
    assert hit_rate(trials, with_sound(scene, lambda sound: (sound + 20) * gain), tracker) == 1


def test_a_loud_hum_on_one_tone_does_not_take_the_track(trials, scene, tracker):
    def hum(sound):
        return sound + 3 * np.cos(2 * np.pi * 120 * np.arange(len(sound))[:, None] / 500, dtype=np.float32)

    assert hit_rate(trials, with_sound(scene, hum), tracker) >= 0.9


def test_a_track_goes_on_across_a_gap(trials, scene, tracker):
    start = scene["recording"]["segment_time"].values[0]
    cut = with_sound(
        scene,
        lambda sound: np.delete(sound, np.s_[15_000:60_000], axis=0),
        start + np.array([0, 120], "m8[s]"),
        [0, 15_000],
    )
    assert hit_rate(trials, cut, tracker) == 1


def test_overlapping_blocks_of_another_length_work(trials, scene, tracker):
    assert hit_rate(trials, scene, tracker, block=8, overlap=0.5) >= 0.9


@pytest.mark.parametrize("params", [{"processor": "mvdr", "snapshots": 3}, {"link": 8, "window": [22, 5]}])
def test_matched_fields_options_find_the_source(trials, scene, params):
    assert hit_rate(trials, scene, "matched_field", **params) >= 0.9


@pytest.mark.parametrize("solver", ["fast", "paper", "accelerated"])
def test_every_solver_records_its_cost_in_the_maps(trials, scene, solver):
    params = {"solver": solver, "record_cost": True, "iterations": 60, "ranges": "1800:2700:50"}
    outputs = trials.outputs("sparse_tracking", SITE, scene, **params)
    costs = outputs["maps"]["cost"].load()
    assert costs.dims == ("time", "iteration")
    assert (costs.min("iteration") < costs.isel(iteration=0)).all()
    assert score_track(outputs["track"].load(), scene["truth"])["hit_rate"] >= 0.9


@pytest.mark.parametrize(
    "site", [{}, {"array": SITE.array}, {"array": SITE.array, "environment": shelf(150)}]
)
def test_replicas_from_another_model_are_interpolated_and_need_no_site(trials, scene, tracker, site):
    _, replicas = lines_and_replicas(trials, SITE, scene, **GRID)
    inputs = {"recording": scene["recording"], "replicas": replicas, **site}
    score = score_track(trials.run(tracker, inputs, frequencies=TONES)["track"].load(), scene["truth"])
    assert score["hit_rate"] == 1
    assert score["range_error"] < 8  # the nearest grid point would give 12.5


def test_a_file_added_later_gives_the_same_as_a_fresh_run(scene, tmp_path):
    sound, inputs = (
        scene["recording"]["pressure"].values / 8,
        {"array": SITE.array, "environment": SITE.environment},
    )

    def run(store):
        files = {"recording": str(tmp_path / "*.wav")}
        return uwflow.run(
            "sparse_tracking", inputs | files, GRID | {"frequencies": TONES}, store=tmp_path / store
        )

    soundfile.write(tmp_path / "a_20000101T000000Z.wav", sound[:45_000], 500, "FLOAT")
    run("grown")
    soundfile.write(tmp_path / "a_20000101T000130Z.wav", sound[45_000:], 500, "FLOAT")
    grown, fresh = run("grown"), run("fresh")
    assert grown.record["nodes"]["spectra"]["pieces_computed"] < fresh.record["nodes"]["spectra"]["pieces"]
    for name in "maps", "track":
        xr.testing.assert_equal(grown.outputs[name], fresh.outputs[name])


def spectra_of(*sources, snr=15, blocks=12):
    """A user's own spectra, with numbered blocks and random phases. A source is (range, step, depth, dB)."""
    random, depths = np.random.default_rng(0), -SITE.array["z"].values
    spectrum = (random.standard_normal((blocks, len(depths), 2 * len(TONES))) / 2**0.5).view(complex)
    for index, tone in enumerate(TONES):
        modes = solve_modes(to_environment(SITE.environment), tone)
        for start, step, depth, level in sources:
            field = pressure_field(modes, depth, start + step * np.arange(blocks), depths).T
            field *= np.exp(2j * np.pi * random.random((blocks, 1))) / np.sqrt(
                np.mean(abs(field) ** 2, axis=1, keepdims=True)
            )
            spectrum[..., index] += field * 10 ** ((snr + level) / 20)
    return xr.Dataset({"spectrum": (("time", "channel", "frequency"), spectrum)}, {"frequency": TONES})


def track_of(trials, graph, spectra, **params):
    inputs = {"spectra": spectra, "array": SITE.array, "environment": SITE.environment}
    return trials.run(graph, inputs, **GRID, **params)["track"].load()


@pytest.mark.parametrize("sources", [2, "auto"])
def test_two_sources_are_found_in_a_users_own_spectra(trials, tracker, sources):
    spectra = spectra_of((2020, 34, 45, 0), (4510, -60, 71, -6))
    track = track_of(trials, tracker, spectra.transpose("frequency", "time", "channel"), sources=sources)
    np.testing.assert_allclose(
        track["range"], np.outer(np.arange(12), [34, -60]) + np.array([2020, 4510]), atol=25
    )
    np.testing.assert_allclose(10 * np.log10(2 * track["power"]).mean("time"), [15, 9], atol=1)


def test_a_channel_that_is_nan_throughout_supplied_spectra_does_no_harm(trials, tracker):
    spectra = spectra_of((2020, 34, 45, 0))
    spectra["spectrum"][:, 3] = np.nan
    with pytest.warns(UwflowWarning, match="not finite"):
        track = track_of(trials, tracker, spectra)
    np.testing.assert_allclose(track["range"][:, 0], 2020 + 34 * np.arange(12), atol=50)


def test_supplied_replicas_may_have_any_scale_order_and_further_tones(trials, scene, tracker):
    _, replicas = lines_and_replicas(trials, SITE, scene, **GRID)
    replicas = replicas.isel(channel=slice(None, None, -1), frequency=slice(None, None, -1))
    replicas["replica"] = replicas["replica"] / np.sqrt(replicas["range"])
    inputs = {"spectra": spectra_of((2020, 34, 45, 0)), "replicas": replicas}
    track = trials.run(tracker, inputs, frequencies=TONES[1:])["track"]
    np.testing.assert_allclose(track["range"][:, 0], 2020 + 34 * np.arange(12), atol=50)


def test_supplied_maps_of_another_grid_of_the_same_size_are_refused(trials):
    inputs = {"spectra": spectra_of((2020, 34, 45, 0)), "array": SITE.array, "environment": SITE.environment}
    maps = trials.run("sparse_tracking", inputs, **GRID)["maps"]
    with pytest.raises(uwflow.InputError, match="other ranges"):
        trials.run("sparse_tracking", inputs | {"maps": maps}, ranges="2000:7000:50")


def test_a_source_that_is_said_to_be_there_is_nan_while_silent(trials, tracker):
    spectra = spectra_of((2020, 34, 45, 0))
    spectra["spectrum"][4:7] = spectra_of()["spectrum"][4:7]
    spectra["spectrum"][9] = 0
    track = track_of(trials, tracker, spectra, sources=2)
    assert np.flatnonzero(np.isnan(track["range"][:, 0])).tolist() == [4, 5, 6, 9]
    assert np.isnan(track["range"][:, 1]).all()


@pytest.mark.parametrize("params", [{"frequencies": [145]}, {"depths": [45]}, {"sparsity": 0.02}])
def test_one_tone_one_depth_or_a_small_mu_is_enough(trials, params):
    track = track_of(trials, "sparse_tracking", spectra_of((2020, 34, 45, 0), snr=25), **params)
    np.testing.assert_allclose(track["range"][:, 0], 2020 + 34 * np.arange(12), atol=50)


def test_a_source_beyond_the_grid_is_warned_of(trials):
    with pytest.warns(UwflowWarning, match="Widen ranges"):
        track_of(trials, "matched_field", spectra_of((6040, 0, 45, 0)))


@pytest.mark.filterwarnings("ignore:.*No source was heard")
def test_noise_that_travels_in_the_modes_gives_no_source(trials, tracker):
    random, spectra = np.random.default_rng(1), spectra_of(blocks=100)
    for index, tone in enumerate(TONES):
        modes = solve_modes(to_environment(SITE.environment), tone)
        shapes = modes.shapes(-SITE.array["z"].values) * np.exp(3000 * modes.wavenumber.imag)
        spectra["spectrum"][..., index] += (
            30 * random.standard_normal((100, 2 * shapes.shape[1])).view(complex) @ shapes.T
        )
    assert (
        np.isfinite(track_of(trials, tracker, spectra, sources="auto")["range"]).any("source").mean() < 0.02
    )


def test_the_misfit_of_a_wrong_array_is_not_counted_as_a_source(trials):
    scene = trials.simulate(
        replace(SITE, array=tilt_array(SITE.array, tilt=3)), snr=25, depth=45, duration=170
    )
    assert trials.track("sparse_tracking", SITE, scene, sources="auto", **GRID).sizes["source"] == 1
