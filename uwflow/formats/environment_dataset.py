"""Moved to `uwflow.kinds.environment`. This path was released, so it stays."""

from uwflow.kinds.environment import *  # noqa: F403
