"""Moved to `uwflow.report.figures.tracks`. This path was released, so it stays."""

from uwflow.report.figures.tracks import *  # noqa: F403
