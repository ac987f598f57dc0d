"""What the finished nodes of a run have given, and what follows from it without any computing."""

from collections.abc import Iterator
from typing import Any

from uwflow.engine.calls import pick_output
from uwflow.engine.frames import SMALL, Frame
from uwflow.engine.handles import Fused, Handle, open_frame, stacked
from uwflow.errors import InputError, suggest
from uwflow.graph.digests import digest
from uwflow.graph.plan.nodes import (
    Axis,
    Computed,
    Label,
    Node,
    Plan,
    Ref,
    SelectNode,
    Value,
    refs_in,
    upstream,
)
from uwflow.graph.plan.tables import Missing, Point, Table, evaluate, first_missing, join
from uwflow.graph.stages.parameters import plain
from uwflow.store.file_system import Volume


class Results:
    """For each finished node, its datasets at each sweep point."""

    def __init__(self, plan: Plan, volume: Volume) -> None:
        self.plan, self.volume = plan, volume
        self.tables: dict[str, Table[Any]] = {}
        self._choices: dict[str, Table[Ref | Missing]] = {}

    def ready(self) -> Iterator[Node]:
        """The needed nodes that are unfinished and wait for nothing, in the plan's order."""
        pending, needed = [ref.node for ref in self.plan.outputs.values()], set()
        while pending:
            if (name := pending.pop()) not in needed and name not in self.tables:
                needed.add(name)
                pending += self._waits_for(self.plan.nodes[name])
        for name, node in self.plan.nodes.items():
            if name in needed and all(each in self.tables for each in self._waits_for(node)):
                yield node

    def _waits_for(self, node: Node) -> list[str]:
        """A choice waits for its selector, and then for the chosen cases only."""
        if not isinstance(node, SelectNode):
            return [ref.node for ref in upstream(node)]
        selector = [ref.node for ref in refs_in(node.selector)]
        return (
            selector + [ref.node for ref in self.chosen(node)]
            if self.tables.keys() >= set(selector)
            else selector
        )

    def chosen(self, node: SelectNode) -> list[Ref]:
        def choose(label: Any) -> Ref | Missing:
            if isinstance(label, Missing):
                return label
            ref = node.otherwise if isinstance(label, list | dict) else node.cases.get(label, node.otherwise)
            if ref is None:
                raise InputError(
                    f'{node.where}: node "{node.name}" has no case "{label}". {suggest(label, node.cases)}'
                )
            return ref

        if node.name not in self._choices:
            self._choices[node.name] = self.values(node.selector).map(choose)
        return [ref for ref in dict.fromkeys(self._choices[node.name].rows.values()) if isinstance(ref, Ref)]

    def select(self, node: SelectNode) -> Table[Any]:
        cases = {ref: self.datasets(ref) for ref in self.chosen(node)}
        domain = join([self._choices[node.name], *(each for each in cases.values() if each.dims)])
        rows: dict[Point, Any] = {}
        for point, (ref, *_) in domain.rows.items():
            cell = (
                ref
                if isinstance(ref, Missing)
                else cases[ref].rows[tuple(point[domain.dims.index(dim)] for dim in cases[ref].dims)]
            )
            rows[point] = cell if isinstance(cell, Missing) else {"": cell}
        return Table(domain.dims, rows).ordered(list(self.plan.dims[node.name]))

    def datasets(self, ref: Ref) -> Table[Any]:
        """A handle, or `Missing`, at each point."""

        def pick(cell: Any) -> Any:
            if isinstance(cell, Fused):
                kind = self.plan.kind_of(ref)
                return cell._replace(identity=digest(cell.identity, ref.output), kind=kind, output=ref.output)
            return cell if isinstance(cell, Missing) else pick_output(cell, ref.node, ref.output)

        return self.tables[ref.node].map(pick)

    def gathered(self, ref: Ref, over: tuple[str, ...] | None, *, partial: bool) -> Table[Any]:
        """The points along `over`, or all of them, as one handle. With `partial`, missing ones are NaN."""
        table = self.datasets(ref)
        axes = [self.plan.dims[ref.node][dim] for dim in table.dims if over is None or dim in over]
        if not axes:
            return table

        def gather(cells: dict[Point, Any]) -> Any:
            if not partial and (missing := first_missing(list(cells.values()))):
                return missing
            return stacked(
                cells, axes, [_labels(axis, [point[i] for point in cells]) for i, axis in enumerate(axes)]
            )

        return table.grouped([dim for dim in table.dims if over is not None and dim not in over]).map(gather)

    def values(self, value: Value) -> Table[Any]:
        return evaluate(value, self._computed)

    def _computed(self, value: Computed) -> Table[Any]:
        ref, path = value.ref, value.path
        known: dict[str, Any] = {}

        def read(cell: dict[str, Handle] | Missing) -> Any:
            if isinstance(cell, Missing):
                return cell
            is_named = not ref.output and "" not in cell and bool(path)
            output, rest = (path[0], path[1:]) if is_named else (ref.output, path)
            handle = pick_output(cell, ref.node, output)
            if handle.identity not in known:
                known[handle.identity] = _value_in(
                    open_frame(handle, self.volume), rest, output or value.name, value
                )
            return known[handle.identity]

        return self.tables[ref.node].map(read)


def _labels(axis: Axis, seen: list[Label]) -> list[Label]:
    if axis.origin is None:
        return list(axis.labels)
    labels = list(dict.fromkeys(seen))
    return sorted(labels) if all(type(each) in (int, float) for each in labels) else labels  # type: ignore[type-var]


def _value_in(frame: Frame, path: tuple[str, ...], dataset: str, value: Computed) -> Any:
    """A variable or an attribute. Unnamed, it is the variable named like the dataset, or the only one."""
    data = [name for name, each in frame.fields.items() if not each.is_coord] or list(frame.fields)
    name = ".".join(path) or (data[0] if len(data) == 1 and dataset not in frame.fields else dataset)
    if name in frame.fields and frame.fields[name].nbytes > SMALL:
        raise InputError(
            f'{value.where}: "{name}" of "{value.ref}" is too large for a parameter. Make it an input.'
        )
    if name in frame.fields:
        return plain(frame.fields[name].values)
    if name not in frame.attrs:
        raise InputError(
            f'{value.where}: "{value.ref}" has no variable "{name}". {suggest(name, frame.fields)}'
        )
    return frame.attrs[name]
