"""A released path of `uwflow.report.figures.peel`, which holds the code."""

from uwflow.report.figures.peel import accumulator_slices, pinger_figures, tank_views, walls_alone

__all__ = ["accumulator_slices", "pinger_figures", "tank_views", "walls_alone"]
