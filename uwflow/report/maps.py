"""Moved to `uwflow.report.figures.maps`. This path was released, so it stays."""

from uwflow.report.figures.maps import *  # noqa: F403
