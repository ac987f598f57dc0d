"""Moved to `uwflow.kinds.modes`. This path was released, so it stays."""

from uwflow.kinds.modes import *  # noqa: F403
