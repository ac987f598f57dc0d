"""Writes graphs of the toy stages."""

import json
from pathlib import Path
from typing import Any

Node = dict[str, Any]


def node(stage: str, inputs: dict[str, str] | None = None, **params: object) -> Node:
    return {"stage": f"benchmarks.toy_stages:{stage}", "inputs": inputs or {}, "params": params}


def write_graph(folder: Path, nodes: dict[str, Node], *outputs: str, **sections: object) -> Path:
    """With no outputs named, the last node is the output."""
    named = {name: name for name in outputs or list(nodes)[-1:]}
    file = folder / "graph.yaml"
    file.write_text(json.dumps({"version": 1, **sections, "nodes": nodes, "outputs": named}, indent=1))
    return file
