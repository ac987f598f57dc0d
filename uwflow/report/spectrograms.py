"""Moved to `uwflow.report.figures.spectrograms`. This path was released, so it stays."""

from uwflow.report.figures.spectrograms import *  # noqa: F403
