"""The S5 pipeline, on a simulated SIO recording with the event's real GPS table and cast."""

import shutil

import numpy as np
import pytest

import uwflow
from tests.formats.sound.sound_files import write_sio
from uwflow.kinds.environment import to_environment
from uwflow.ocean.field import pressure_field
from uwflow.ocean.modes import solve_modes
from uwflow.stages.ocean.cast import apply_cast

START = np.datetime64("1996-05-10T23:15:00")
RATE, SECONDS, SOURCE_DEPTH = 1500, 70, 54


def published_ranges(folder):
    rows = [line.split() for line in (folder / "SproulToVLA.S5.txt").read_text().splitlines()[1:]]
    return np.array([(60 * float(row[2]), 1000 * float(row[3])) for row in rows]).T


def simulated_tow(folder, frequencies):
    """Sound in the experiment's own environment file, at the depths that its last line lists."""
    file = folder / "sw96_optimzed.env"
    site = to_environment(uwflow.read(file, "environment"))
    depths = np.array(file.read_text().strip().splitlines()[-1].split(), float)
    times, coarse = np.arange(RATE * SECONDS) / RATE, np.arange(0, SECONDS + 0.1, 0.1)
    ranges = np.interp(coarse, *published_ranges(folder))
    sound = np.zeros((len(depths), len(times)))
    for frequency in frequencies:
        # With its fast turning taken out, the field is smooth enough to interpolate.
        wavenumber = 2 * np.pi * frequency / 1500
        field = pressure_field(solve_modes(site, frequency), SOURCE_DEPTH, ranges, depths)
        carrier = np.exp(2j * np.pi * frequency * times - 1j * wavenumber * np.interp(times, coarse, ranges))
        for channel, envelope in zip(sound, field * np.exp(1j * wavenumber * ranges), strict=True):
            channel += (np.interp(times, coarse, envelope) * carrier).real
    return (sound / sound.std() + 5 * np.random.default_rng(0).normal(size=sound.shape)).T / 50


def test_the_pipeline_follows_the_ship_from_a_folder_of_downloads(shared_data, tmp_path, monkeypatch):
    event = shared_data / "field_files/swellex96"
    for file, place in {event / "EventS5.txt": "range", event / "../ctd/i9605.prn": "ctds"}.items():
        (tmp_path / "s5" / place).mkdir(parents=True)
        shutil.copy(file, tmp_path / "s5" / place)
    sound = simulated_tow(event, [49, 64, 79, 94, 112, 130, 148, 166])
    write_sio(tmp_path / "s5/J1312315.vla.21els.sio.gz", sound, ">i2", record=8192)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SWELLEX96", "s5")
    outputs = uwflow.run("swellex96_s5", threads=1).outputs

    seconds, ranges = published_ranges(event)
    np.testing.assert_allclose(outputs["truth"]["range"], ranges, rtol=0.005)
    track = outputs["track"].isel(source=0)
    elapsed = (track.time.values - START) / np.timedelta64(1, "s")
    np.testing.assert_allclose(elapsed, 13.65 * (np.arange(5) + 0.5), atol=0.01)
    np.testing.assert_allclose(track["range"], np.interp(elapsed, seconds, ranges), atol=100)
    np.testing.assert_allclose(track["depth"], SOURCE_DEPTH, atol=4)


def test_the_pipeline_says_how_to_name_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SWELLEX96", raising=False)
    with pytest.raises(uwflow.InputError, match="set the environment variable SWELLEX96"):
        uwflow.run("swellex96_s5")


def test_a_cast_replaces_the_water_and_is_carried_down_to_the_seabed(shared_data):
    cast = uwflow.read(shared_data / "field_files/ctd/i9605.prn")
    seabed = uwflow.read("swellex96_seabed")
    site = to_environment(apply_cast(seabed, cast, extend="constant"))
    water, sediment, _ = site.layers
    np.testing.assert_allclose(
        np.interp([0, 164, 216.5], water.depth, water.speed), [1521.95, 1488.901, 1488.901]
    )
    assert (sediment.depth.tolist(), sediment.density, site.bottom.speed) == ([216.5, 240], 1760, 5200)
