"""Outputs as Python users get them: labelled datasets that say where they came from."""

import json
from collections.abc import Callable, Iterator, Mapping

import xarray as xr

from uwflow.errors import suggest
from uwflow.graph.plan.nodes import Plan, Ref, StageNode, upstream
from uwflow.version import __version__

LINEAGE = "uwflow_"
"""Starts the names of the attributes that say where an output came from."""


def lineage_of(identity: str, ref: Ref, plan: Plan) -> dict[str, str]:
    """Attributes that say where an output came from. `run.json` has the rest under the same node names."""
    pending, used = {ref.node}, set[str]()
    while pending:
        used |= pending
        pending = {before.node for name in pending for before in upstream(plan.nodes[name])} - used
    nodes = [node for node in plan.nodes.values() if node.name in used and isinstance(node, StageNode)]
    lineage = {
        "version": __version__,
        "graph": plan.name,
        "node": str(ref),
        "kind": plan.kind_of(ref),
        "digest": identity,
        "swept": " ".join(plan.dims[ref.node]),
        "lineage": json.dumps({node.name: node.stage.reference for node in nodes}),
    }
    return {LINEAGE + key: value for key, value in lineage.items() if value}


class Outputs(Mapping[str, xr.Dataset]):
    """A run's datasets by name. `openers` make each on first use, which a rerun may never come to."""

    def __init__(self) -> None:
        self.openers: dict[str, Callable[[], xr.Dataset]] = {}

    def __getitem__(self, name: str) -> xr.Dataset:
        if name not in self.openers:
            raise KeyError(f"There is no output {name}. {suggest(name, self.openers)}")
        return self.openers[name]()

    def __iter__(self) -> Iterator[str]:
        return iter(self.openers)

    def __len__(self) -> int:
        return len(self.openers)

    def __repr__(self) -> str:
        return repr(dict(self))
