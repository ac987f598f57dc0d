"""A released path of `uwflow.report.figures.spectrograms`, which holds the code."""

from uwflow.report.figures.spectrograms import spectrogram_panels, spectrum_curves

__all__ = ["spectrogram_panels", "spectrum_curves"]
