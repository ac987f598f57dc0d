"""Stages for spectra: `stft` at the tones that `frequencies` lists, and `spectrogram` with its averages."""
