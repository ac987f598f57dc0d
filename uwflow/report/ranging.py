"""Moved to `uwflow.report.figures.ranging`. This path was released, so it stays."""

from uwflow.report.figures.ranging import *  # noqa: F403
