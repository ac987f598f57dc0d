"""Moved to `uwflow.report.figures.sound`. This path was released, so it stays."""

from uwflow.report.figures.sound import *  # noqa: F403
