"""Stages for spectra and levels.

- `stft` gives complex amplitudes at the tones that `frequencies` lists.
- `spectrogram` gives the power in every bin, and its averages.
- `band_levels` gives levels in bands, and `level_statistics` their daily means and percentiles.
"""
