"""A released path of `uwflow.report.figures.sound`, which holds the code."""

from uwflow.report.figures.sound import waveforms

__all__ = ["waveforms"]
