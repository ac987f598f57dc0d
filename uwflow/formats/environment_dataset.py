"""A released path of `uwflow.kinds.environment`, which holds the code."""

from uwflow.kinds.environment import conform_environment, environment_dataset, fluid_part, to_environment

__all__ = ["conform_environment", "environment_dataset", "fluid_part", "to_environment"]
