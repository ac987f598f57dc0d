"""A released path of `uwflow.graph.stages.kind_spec`, which holds the code."""

from uwflow.graph.stages.kind_spec import KindSpec, Source, Span

__all__ = ["KindSpec", "Source", "Span"]
