"""A released path of `uwflow.report.figures.waveguide`, which holds the code."""

from uwflow.report.figures.waveguide import mode_shapes, transmission_loss

__all__ = ["mode_shapes", "transmission_loss"]
