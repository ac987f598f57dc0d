"""Moved to `uwflow.report.figures.waveguide`. This path was released, so it stays."""

from uwflow.report.figures.waveguide import *  # noqa: F403
