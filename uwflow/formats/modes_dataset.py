"""A released path of `uwflow.kinds.modes`, which holds the code."""

from uwflow.kinds.modes import modes_at, modes_by_frequency, modes_dataset

__all__ = ["modes_at", "modes_by_frequency", "modes_dataset"]
