"""A simulated recorder on a duty cycle, in wind and shipping noise."""

from datetime import date
from typing import Annotated

import numpy as np
import scipy.fft
import xarray as xr
from pydantic import Field

from uwflow.graph.stages.decorator import Units, stage
from uwflow.kinds.clock import make_recording

RATE, SECONDS_AN_HOUR = 2000, 20
# Invented spectra, in dB re 1 µPa²/Hz by frequency, of about the shapes that wind and ships give.
HERTZ = (1, 10, 50, 200, 500, 1000)
WIND = (80, 66, 60, 62, 63, 60)
SHIPS = (60, 72, 84, 72, 60, 52)


@stage(kind="recording")
def simulate_deployment(
    *,
    start: Annotated[date, Field(description="The first day")] = date(2024, 6, 1),
    days: Annotated[int, Field(ge=1, le=30, description="How long it lasts")] = 4,
    lost_days: Annotated[tuple[int, ...], Field(description="Days with no sound, counted from 0")] = (),
    shipping: Annotated[
        float, Field(ge=-100, le=100, description="Added to the ships' noise"), Units("dB")
    ] = 0.0,
    seed: Annotated[int, Field(ge=0, description="Seed of the weather, the traffic and the noise")] = 0,
) -> xr.Dataset:
    """Calibrated noise at 2 kHz, for 20 s of each hour. The wind wanders, and ships pass mostly by day."""
    random = np.random.default_rng(seed)
    hours = np.array([hour for hour in range(24 * days) if hour // 24 not in lost_days] or [0])
    wind = np.cumsum(random.normal(0, 0.8, len(hours)))
    traffic = shipping - 5 * np.cos(2 * np.pi * hours / 24) + random.normal(0, 3, len(hours))
    length = RATE * SECONDS_AN_HOUR
    octaves = np.log2(np.maximum(np.fft.rfftfreq(length, 1 / RATE), 1))
    density = sum(
        10 ** ((np.interp(octaves, np.log2(HERTZ), spectrum) + change[:, None] - 120) / 10)
        for spectrum, change in ((WIND, wind - wind.mean()), (SHIPS, traffic))
    )
    white = scipy.fft.rfft(random.standard_normal((len(hours), length), np.float32))
    sound = scipy.fft.irfft(white * np.sqrt(density * RATE / 2, dtype=np.float32))
    times = np.datetime64(start, "h") + hours
    recording = make_recording(sound.reshape(-1, 1), RATE, times, np.arange(len(hours)) * length, units="Pa")
    recording["pressure"].attrs["calibration"] = "simulated, in pascals"
    return recording
