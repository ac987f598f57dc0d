"""What this package adds to uwflow. Every run reads this file, so it names functions and imports none."""

from uwflow.graph.stages.kind_spec import KindSpec

KINDS = [
    KindSpec(
        "clicks",
        "The times of echolocation clicks",
        read="uwflow_clicks.reader:read_clicks",
        suffixes=(".clicks",),
    )
]
FIGURES = {"intervals": "uwflow_clicks.figures:interval_curve"}
