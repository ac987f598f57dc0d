"""Runs the graphs on simulated scenes, for the tests in this folder."""

import numpy as np
import xarray as xr

import uwflow
from uwflow.kinds.clock import make_recording
from uwflow.simulation.tank import sound
from uwflow.stages.simulation.tank import score_tank, truth_dataset

MM = 1e-3


def array_of(points):
    return xr.Dataset(
        {axis: ("channel", values) for axis, values in zip("xyz", np.transpose(points), strict=True)}
    )


def points(dataset):
    return np.stack([dataset[axis].values for axis in "xyz"], axis=-1)


def recording_of(tank, snr=30, order=3):
    return make_recording(sound(tank, snr, np.random.default_rng(0), order), tank.sample_rate)


def peel(tank, store, recording=None, inputs=None, **params):
    """The outputs of `peel`, told what a user would know of the tank."""
    given = {
        "recording": recording_of(tank) if recording is None else recording,
        "array": array_of(tank.receivers),
    }
    known = {
        "sound_speed": tank.sound_speed,
        "region": tank.region.tolist(),
        "surface": float(tank.walls.distances[0]),
    }
    return uwflow.run("peel", given | (inputs or {}), known | params, store=store, threads=1).outputs


def score(tank, outputs):
    scores = score_tank(
        truth_dataset(tank), *(outputs[name] for name in ("trajectory", "boundaries", "occlusion"))
    )
    return {name: values.item() for name, values in scores.items()}
