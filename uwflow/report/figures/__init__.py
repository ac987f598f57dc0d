"""Figures of datasets, one module for each family of kinds. `choice` picks them for an output."""

from uwflow.report.figures.choice import draw

__all__ = ["draw"]
