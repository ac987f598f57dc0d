"""Moved to `uwflow.report.figures.peel`. This path was released, so it stays."""

from uwflow.report.figures.peel import *  # noqa: F403
