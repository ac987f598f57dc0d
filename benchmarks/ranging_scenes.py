"""Random simulated passages, on which ranging's accuracy and its intervals are measured."""

import numpy as np
import xarray as xr

import uwflow
from uwflow.graph.stages.registry import bundled_folder
from uwflow.ranging.geometry import Plane
from uwflow.stages.dsp.frequencies import frequency_list
from uwflow.stages.ocean.modes import normal_modes
from uwflow.stages.ranging import pairwise, results, scores, tones, tracks
from uwflow.stages.ranging.fading import tone_fading
from uwflow.stages.simulation import transit

SITES = {"pekeris": 100.0, "swellex96": 163.0, "summer_shelf": 90.0}
"""Each bundled site, with the depth of its hydrophone."""
RECEIVER = (58.1, 10.4)
# Every ship has five of these tones.
FREQUENCIES = np.arange(95.0, 190.0, 6.0)


class Site:
    """Calls the graphs' stages directly, since a trial's products are not worth storing."""

    def __init__(self, name):
        environment = uwflow.read(bundled_folder() / "data" / f"{name}.yaml", kind="environment")
        self.modes = normal_modes(environment, frequency_list(frequencies=list(FREQUENCIES)))
        self.depth = SITES[name]

    def _ship(self, generator):
        chosen = generator.integers(0, 4) + np.cumsum([0, *generator.integers(2, 4, 4)])
        depths = {"source_depth": generator.uniform(5, 9), "receiver_depth": self.depth}
        return self.modes.isel(frequency=chosen), depths

    def radial_run(self, generator):
        """Tone levels over 3 to 5 km of range, at 10 to 20 dB, and the truth."""
        modes, depths = self._ship(generator)
        first = generator.uniform(1500, 3500)
        run = transit.radial_run(modes, ranges=(first, first + generator.uniform(3000, 5000)), **depths)
        noise = {"snr": generator.uniform(10, 20), "seed": int(generator.integers(2**31))}
        return transit.noisy_tones(run["field"], **noise), run["truth"]

    def beta(self, generator):
        fading = tone_fading(*self.radial_run(generator))
        likelihood = pairwise.beta_likelihood(fading, results.hypothesis_grid(search=(0.5, 1.8), step=0.01))
        return scores.beta_trial(pairwise.beta_estimate(fading, likelihood))

    def range(self, generator, calibration):
        """The error of a ship's range, with β from another ship."""
        levels, truth = self.radial_run(generator)
        track = tracks.source_track(levels, range_rate=2.5)
        fading, windows = tone_fading(levels, track), tracks.sliding_windows(track)
        grid = results.hypothesis_grid(step=0.01)
        likelihood = pairwise.range_likelihood(fading, windows, grid, beta=calibration["beta"])
        ranges = pairwise.range_estimates(fading, windows, likelihood, track, **calibration)
        true = truth["range"].sel(time=ranges["time"])
        relative = np.sqrt(((ranges["range"] / true - 1) ** 2).mean(skipna=False))
        return scores.range_trial(ranges, truth).assign(relative=relative)

    def position(self, generator, calibration):
        """The error of a position from 3 km off, from the sound of a turning ship at 5 m/s."""
        modes, depths = self._ship(generator)
        heading, astray = generator.uniform(0, 2 * np.pi, 2)
        ahead, starboard = np.array([[np.sin(heading), np.cos(heading)], [np.cos(heading), -np.sin(heading)]])
        course = transit.transit_course(
            receiver=RECEIVER,
            origin=tuple(-generator.uniform(3000, 5000) * ahead + generator.uniform(1000, 2500) * starboard),
            speed=5.0,
            heading=np.degrees(heading),
            turn=generator.uniform(1, 2.5) * generator.choice([-1, 1]),
            duration=1800.0,
        )
        noise = {"snr": generator.uniform(14, 22), "seed": int(generator.integers(2**31))}
        sound = transit.transit_sound(modes, course["truth"], sample_rate=400.0, **depths, **noise)
        spectrogram = tones.band_spectrogram(sound, samples=(0, sound.sizes["sample"]))
        levels = tones.tone_levels(spectrogram, tones.spectral_lines(spectrogram), tones.chosen_period(sound))
        guess = Plane(*RECEIVER).degrees(3000 * np.array([np.sin(astray), np.cos(astray)]))
        guess = tuple(map(float, guess))
        track = tracks.source_track(levels, course["ship"], receiver=guess)
        fading = tone_fading(levels, track)
        likelihood = pairwise.position_likelihood(
            fading, pairwise.position_grid(fading), beta=calibration["beta"]
        )
        found = pairwise.position_estimate(fading, likelihood, track, receiver=guess, **calibration)
        position = found["position"]
        return scores.position_error(position, course["truth"]).assign(semi_major=position["semi_major"])


def trials(name, count, positions, seed=0):
    """`count` estimates of β, a range from each that was decided, and a position from the first few."""
    site, generator = Site(name), np.random.default_rng(seed)
    betas = xr.concat([site.beta(generator) for _ in range(count)], "trial")
    calibrations = [
        {"beta": beta, "beta_uncertainty": uncertainty}
        for beta, uncertainty in zip(betas["beta"].values, betas["beta_uncertainty"].values, strict=True)
        if np.isfinite(beta)
    ]
    ranges = xr.concat([site.range(generator, calibration) for calibration in calibrations], "trial")
    return betas, ranges, [site.position(generator, calibration) for calibration in calibrations[:positions]]


def coverage(errors, uncertainties):
    """The share of the decided trials whose 95% interval holds the truth."""
    return float((abs(errors) <= 1.96 * uncertainties).sum() / errors.notnull().sum())
