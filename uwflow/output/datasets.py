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
    pending, stages = [ref.node], {}
    while pending:
        if (name := pending.pop()) not in stages:
            node = plan.nodes[name]
            stages[name] = node.stage.reference if isinstance(node, StageNode) else None
            pending += [before.node for before in upstream(node)]
    lineage = {
        "version": __version__,
        "graph": plan.name,
        "node": str(ref),
        "kind": plan.kind_of(ref),
        "digest": identity,
        "swept": " ".join(plan.dims[ref.node]),
        "lineage": json.dumps({name: stages[name] for name in plan.nodes if stages.get(name)}),
    }
    return {LINEAGE + key: value for key, value in lineage.items() if value}


class Outputs(Mapping[str, xr.Dataset]):
    """A run's datasets by name. `openers` make each when it is first asked for, which a rerun may never do."""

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
