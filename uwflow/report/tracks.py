"""A released path of `uwflow.report.figures.tracks`, which holds the code."""

from uwflow.report.figures.tracks import add_legend, marks, paths, track_over_time, true_paths

__all__ = ["add_legend", "marks", "paths", "track_over_time", "true_paths"]
