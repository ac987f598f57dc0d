"""What a `select` node gives at each sweep point."""

from collections.abc import Callable, Sequence
from typing import Any

from uwflow.errors import InputError, suggest
from uwflow.graph.plan.nodes import Ref, SelectNode
from uwflow.graph.plan.tables import Missing, Point, Table, join


def choose(node: SelectNode, label: Any) -> Ref | Missing:
    if isinstance(label, Missing):
        return label
    ref = node.otherwise if isinstance(label, list | dict) else node.cases.get(label, node.otherwise)
    if ref is None:
        hint = suggest(label, node.cases)
        raise InputError(f'{node.where}: node "{node.name}" has no case "{label}". {hint}')
    return ref


def select(choices: Table[Any], table_of: Callable[[Ref], Table[Any]], dims: Sequence[str]) -> Table[Any]:
    """At each point, the cell of the case that is chosen there."""
    cases = {ref: table_of(ref) for ref in dict.fromkeys(choices.rows.values()) if isinstance(ref, Ref)}
    domain = join([choices, *(case for case in cases.values() if case.dims)])
    rows: dict[Point, Any] = {}
    for point, (ref, *_) in domain.rows.items():
        labels = dict(zip(domain.dims, point, strict=True))
        rows[point] = cases[ref].rows[tuple(labels[dim] for dim in cases[ref].dims)] if ref in cases else ref
    return Table(domain.dims, rows).ordered(dims)
