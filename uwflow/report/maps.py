"""A released path of `uwflow.report.figures.maps`, which holds the code."""

from uwflow.report.figures.maps import Slide, map_at, slides

__all__ = ["Slide", "map_at", "slides"]
