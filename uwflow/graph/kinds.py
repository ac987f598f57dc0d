"""Moved to `uwflow.graph.stages.kind_spec`. This path was released, so it stays."""

from uwflow.graph.stages.kind_spec import *  # noqa: F403
