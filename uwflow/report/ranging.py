"""A released path of `uwflow.report.figures.ranging`, which holds the code."""

from uwflow.report.figures.ranging import (
    beta_curve,
    range_history,
    ship_chart,
    striation_picture,
    vessel_scores,
)

__all__ = ["beta_curve", "range_history", "ship_chart", "striation_picture", "vessel_scores"]
