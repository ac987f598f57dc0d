"""The `spectrogram` and `ingest` graphs, from files to results through the engine."""

import json

import numpy as np
import pytest
import scipy.signal
import soundfile
import xarray as xr

import uwflow
from tests.formats.sound.sound_files import noise, write_sio, write_sound
from uwflow.dsp.power import block_power
from uwflow.report.figures.choice import draw

pytestmark = pytest.mark.filterwarnings("error")

MIDNIGHT = np.datetime64("2020-01-01", "ns")
SOUND = noise(60_000, 2)
# Files that follow on, that overlap, and that leave a gap.
PERIODS = [(0, 10), (10, 20.3), (20, 30), (40, 50), (50, 60)]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(folder, periods=PERIODS):
    return [
        write_sound(
            folder / f"raw/vla_20200101T0000{start:02}Z.wav", SOUND[start * 1000 : round(stop * 1000)]
        )
        for start, stop in periods
    ]


def catalog(folder, **options):
    entry = {"kind": "recording", "path": "raw"} | options
    (folder / "data_catalog.yaml").write_text(json.dumps({"version": 1, "datasets": {"site": entry}}))


def run(graph, recording="site", **options):
    return uwflow.run(graph, {"recording": recording}, **{"threads": 1} | options)


def assert_same_outputs(one, other):
    for name, output in one.outputs.items():
        xr.testing.assert_equal(output, other.outputs[name])
        assert output.power.units == other.outputs[name].power.units


def test_a_calibrated_deployment_gives_scipys_spectrogram_with_no_block_across_its_gap(tmp_path):
    record(tmp_path)
    catalog(tmp_path, sensitivity=[-180, -160], gain=20)
    outputs = run("spectrogram", params={"interval": 40}).outputs
    # At -180 dB re 1 V/µPa and 20 dB of gain, 1 V is 100 Pa.
    pascals = SOUND.astype(float) * [100, 10]
    options = {"fs": 1000, "window": "hann", "nperseg": 1000, "noverlap": 500, "axis": 0}
    stretches = pascals[:30_000], pascals[40_000:]
    (_, early, before), (_, late, after) = (scipy.signal.spectrogram(each, **options) for each in stretches)
    blocks = outputs["spectrogram"]
    np.testing.assert_array_equal((blocks.time - MIDNIGHT) / np.timedelta64(1, "s"), [*early, *(late + 40)])
    np.testing.assert_allclose(blocks.power, np.concatenate([before.T, after.T]), rtol=2e-3, atol=1e-9)
    welch = np.array([scipy.signal.welch(each, **options)[1].T for each in stretches])
    np.testing.assert_allclose(outputs["long_term"].level, 10 * np.log10(welch / 1e-12), atol=1e-4)
    np.testing.assert_allclose(outputs["average"].power, np.average(welch, 0, [59, 39]), rtol=1e-5)


@pytest.mark.parametrize(("folder", "block"), [("amar", 0.25), ("soundtrap", 1.0)])
def test_the_average_of_a_real_recorders_folder_equals_welchs(shared_data, folder, block):
    folder = shared_data / "field_files" / folder
    sounds, rates = zip(*map(soundfile.read, sorted(folder.glob("[A6]*"))), strict=True)
    if folder.name == "amar":
        samples = np.stack([each[:544_000] for each in sounds])
    else:
        samples = np.concatenate(sounds)[None]
    welch = scipy.signal.welch(samples, rates[0], nperseg=round(block * rates[0]), noverlap=0)[1]
    average = run("spectrogram", folder, params={"block": block, "overlap": 0}).outputs["average"]
    np.testing.assert_allclose(average.level, 10 * np.log10(welch), atol=0.01)


def test_an_ingested_deployment_keeps_its_clock_and_calibration_and_gives_the_same_results(tmp_path):
    record(tmp_path)
    catalog(tmp_path, sensitivity=-180, channels=[1])
    run("ingest", out="ingested")
    sound = xr.open_zarr("ingested/sound.zarr")
    np.testing.assert_allclose(sound.pressure[:, 0], 1000 * np.r_[SOUND[:30_000, 1], SOUND[40_000:, 1]])
    assert (sound.pressure.units, sound.channel.values, sound.sample_rate) == ("Pa", [1], 1000)
    assert sound.segment_sample.values.tolist() == [0, 30_000]
    np.testing.assert_array_equal(sound.segment_time, MIDNIGHT + np.array([0, 40], "timedelta64[s]"))
    params = {"block": 0.7, "overlap": 0.3, "interval": 15}
    assert_same_outputs(
        *(run("spectrogram", each, params=params) for each in ("site", "ingested/sound.zarr"))
    )


def test_a_relative_clock_and_an_odd_sample_rate_survive_ingesting(tmp_path):
    write_sio(tmp_path / "tank.sio.gz", SOUND[:9000])
    catalog(tmp_path, path="tank.sio.gz", sample_rate=3276.8)
    run("ingest", out="ingested")
    assert_same_outputs(run("spectrogram"), run("spectrogram", "ingested/sound.zarr"))


@pytest.mark.parametrize(("kept", "new_blocks"), [(2, 20 + 39), (3, 39), (4, 20)])
def test_appended_files_transform_only_the_new_blocks(tmp_path, monkeypatch, kept, new_blocks):
    record(tmp_path, PERIODS[:kept])
    run("spectrogram", "raw", params={"interval": 15})
    record(tmp_path, PERIODS[kept:])
    transformed = []

    def counting(samples, starts, *others):
        transformed.extend(starts)
        return block_power(samples, starts, *others)

    monkeypatch.setattr("uwflow.stages.dsp.spectrogram.block_power", counting)
    extended = run("spectrogram", "raw", params={"interval": 15})
    assert len(transformed) == new_blocks
    assert_same_outputs(extended, run("spectrogram", "raw", params={"interval": 15}, store="fresh", batch=1))


def test_an_unreadable_file_stops_the_run_or_becomes_a_gap_with_a_warning_on_record(tmp_path):
    record(tmp_path)
    (tmp_path / "raw/vla_20200101T000010Z.wav").write_bytes(bytes(40_044))
    with pytest.raises(uwflow.InputError, match=r"000010Z\.wav.*unreadable: gap"):
        run("spectrogram", "raw")
    catalog(tmp_path, unreadable="gap")
    for status in ("computed", "cached"):
        with pytest.warns(uwflow.UwflowWarning, match="000010Z"):
            blocks = run("spectrogram", out="out").outputs["spectrogram"]
        written = json.loads((tmp_path / "out/run.json").read_text())
        assert written["nodes"]["spectrogram"]["status"] == status
        assert ["000010Z.wav" in each for each in written["warnings"]] == [True]
    assert blocks.sizes["time"] == 19 + 19 + 39


def test_damage_that_only_decoding_shows_is_named_too(tmp_path):
    file = tmp_path / "raw/vla.flac"
    write_sound(file, noise(100_000))
    content = file.read_bytes()
    file.write_bytes(content[:90_000] + bytes(2000) + content[92_000:])
    with pytest.raises(uwflow.InputError, match=r"vla\.flac.*unreadable: gap"):
        run("spectrogram", "raw")
    catalog(tmp_path, unreadable="gap")
    with pytest.warns(uwflow.UwflowWarning):
        salvaged = run("spectrogram")
    assert any("vla.flac" in each for each in salvaged.record["warnings"])
    assert np.isfinite(salvaged.outputs["average"].power).all()


def test_the_report_draws_decibels_and_leaves_a_gap_blank(tmp_path):
    record(tmp_path)
    outputs = run("spectrogram", "raw").outputs
    (figure,) = draw("spectrogram", outputs)
    levels = figure.axes[0].images[0].get_array()
    assert levels.mask[1].mean() == pytest.approx(1 / 6, abs=0.02)
    white = 10 * np.log10(SOUND.var() / 500)
    assert 10 * np.log10((10 ** (levels / 10)).mean()) == pytest.approx(white, abs=0.2)
    (figure,) = draw("average", outputs)
    assert np.mean(figure.axes[0].lines[1].get_ydata()) == pytest.approx(white, abs=0.2)
