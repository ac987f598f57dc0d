"""What a capable user would write in place of `locate_pulses`: SciPy's correlation and least squares.

It is told the band, and the shortest gap between pulses.
"""

import numpy as np
from scipy import fft, ndimage, optimize, signal

FINER = 8


def _delays(cut, rate, band, use_phat):
    """Against the loudest channel, from the correlation's interpolated peak."""
    size = fft.next_fast_len(2 * len(cut))
    spectra, frequencies = fft.rfft(cut.T, size), fft.rfftfreq(size, 1 / rate)
    cross = spectra * spectra[np.abs(cut).max(axis=0).argmax()].conj()
    if use_phat:
        cross *= ((frequencies > band[0]) & (frequencies < band[1])) / np.abs(cross).clip(1e-30)
    heights = fft.fftshift(fft.irfft(cross, FINER * size), axes=1)
    peaks, rows = heights.argmax(axis=1), np.arange(len(heights))
    before, at, after = (heights[rows, peaks + side] for side in (-1, 0, 1))
    return (peaks + (before - after) / (2 * (before - 2 * at + after)) - FINER * size / 2) / FINER / rate


def locate(sound, rate, receivers, sound_speed, region, band, gap, use_phat):
    """The time and the place of each pulse in sound by (sample, channel)."""
    sound = signal.sosfilt(signal.butter(4, band, "band", fs=rate, output="sos"), sound, axis=0)
    power = ndimage.uniform_filter1d((sound**2).sum(axis=1), int(4 * rate / np.ptp(band)))
    least = 10 * np.median(power)
    peaks = signal.find_peaks(power, least, distance=gap * rate)[0]
    transit = np.linalg.norm(receivers[:, None] - receivers, axis=-1).max() / sound_speed
    reach, box, places = int(rate * (transit + 8 / np.ptp(band))), np.transpose(region), []
    for peak in peaks:
        lengths = sound_speed * _delays(sound[max(peak - reach, 0) : peak + reach], rate, band, use_phat)

        def misfits(point, lengths=lengths):
            left = lengths - np.linalg.norm(point - receivers, axis=1)
            return left - left.mean()

        places.append(
            optimize.least_squares(misfits, box.mean(axis=0) + 0.01 * np.ptp(box, axis=0), bounds=box).x
        )
    return peaks / rate, np.reshape(places, (-1, 3))
