"""A user's stages, of no declared kind, in front of the bundled ones."""

import numpy as np
import pytest
import xarray as xr

from uwflow import InputError
from uwflow.kinds.clock import make_recording

STAGES = """
import numpy as np
import xarray as xr
from uwflow import Map, stage

@stage
def halve(recording):
    return recording / 2

@stage(pattern=Map("sample", size=150))
def halve_in_pieces(recording):
    return recording / 2

@stage
def bare(recording):
    return xr.Dataset({"pressure": recording["pressure"].variable[:, 0] / 2}, attrs={"sample_rate": 100})

@stage
def clip(recording):
    return recording.isel(sample=slice(150))

@stage
def unlabelled():
    spectrum = np.ones((40, 2, 1), complex)
    return xr.Dataset({"spectrum": (("time", "channel", "frequency"), spectrum)}, {"frequency": [50.0]})

@stage
def depths():
    return xr.Dataset({"depth": ("channel", [10.0, 20.0])})
"""
START = np.datetime64("2020-01-01", "ns")
SOUND = np.random.default_rng(0).normal(size=(400, 1))


def spectrogram_after(study, stage, store="true"):
    study.write("mine.py", STAGES)
    study.graph(f"""
        inputs: {{recording: recording}}
        nodes:
          own: {{stage: "mine:{stage}", inputs: {{recording: recording}}, store: {store}}}
          look: {{graph: spectrogram, inputs: {{recording: own}}, params: {{block: 1, overlap: 0}}}}
        outputs: {{look: look.spectrogram}}
    """)
    recording = make_recording(SOUND, 100, START + np.array([0, 10], "m8[s]"), [0, 200])
    return study.run(inputs={"recording": recording}).outputs["look"]


@pytest.mark.parametrize("store", ["true", "false"])
@pytest.mark.parametrize("stage", ["halve", "halve_in_pieces"])
def test_a_recording_keeps_its_clock_and_gaps(study, stage, store):
    times = spectrogram_after(study, stage, store)["time"].values
    assert ((times - START) / np.timedelta64(1, "s")).tolist() == [0.5, 1.5, 10.5, 11.5]


@pytest.mark.parametrize("store", ["true", "false"])
def test_samples_and_a_rate_are_enough_for_a_recording(study, store):
    look = spectrogram_after(study, "bare", store)
    assert (look["time"].values / np.timedelta64(1, "s")).tolist() == [0.5, 1.5, 2.5, 3.5]
    assert look["frequency"].max() == 50


def test_a_clock_that_no_longer_fits_the_sound_is_refused(study):
    with pytest.raises(InputError, match="segment_sample must rise"):
        spectrogram_after(study, "clip")


def test_depths_are_enough_for_an_array(study):
    study.write("mine.py", STAGES)
    study.graph("""
        nodes:
          own: {stage: "mine:depths"}
          array: {stage: tilt_array, inputs: {array: own}, params: {tilt: 0}}
        outputs: {array: array}
    """)
    xr.testing.assert_allclose(study.run().outputs["array"]["z"].variable, xr.Variable("channel", [-10, -20]))


def test_blocks_with_no_times_are_numbered_through_all_pieces(study):
    study.write("mine.py", STAGES)
    study.graph("""
        nodes:
          own: {stage: "mine:unlabelled"}
          tones: {stage: frequency_list, inputs: {spectra: own}}
          lines: {stage: follow_doppler, inputs: {spectra: own, frequencies: tones}}
        outputs: {lines: lines}
    """)
    assert study.run().outputs["lines"]["time"].values.tolist() == list(range(40))
