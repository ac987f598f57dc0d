"""What the nodes of a run give at each sweep point, and what follows from that without any computing."""

from typing import Any

import xarray as xr

from uwflow.engine.calls.opening import Opener
from uwflow.engine.references import Awaited, Call, Promise, Recipe, Resolver, Stacked, Unstored, stored
from uwflow.errors import InputError, suggest
from uwflow.graph.plan.choices import choose, select
from uwflow.graph.plan.nodes import Axis, Computed, Label, Plan, Ref, SelectNode, StageNode, Value
from uwflow.graph.plan.tables import Missing, Point, Table, evaluate
from uwflow.graph.stages.parameters import plain
from uwflow.store.chunks import LARGE
from uwflow.store.products import Product


class Results:
    """For each node that is planned, a table of what it gives.

    A cell is a `Product` or a `Promise` of one, a `Call` if the node is not stored, the reference that a
    source or a choice stands for, or `Missing`. `products` are those of the tasks that have ended.
    """

    def __init__(self, plan: Plan, opener: Opener, products: dict[str, list[Product | Missing]]) -> None:
        self.plan, self.opener, self.products = plan, opener, products
        self.tables: dict[str, Table[Any]] = {}
        self.recipes = {}
        for name, node in plan.nodes.items():
            if isinstance(node, StageNode):
                stage, along = node.stage, getattr(node.stage.pattern, "along", "")
                self.recipes[name] = Recipe(name, stage.reference, stage.code, plan.to_conform(node), along)

    def choices(self, node: SelectNode) -> Table[Ref | Missing]:
        return self.values(node.selector).map(lambda label: choose(node, label))

    def select(self, node: SelectNode) -> Table[Any]:
        return select(self.choices(node), self.datasets, list(self.plan.dims[node.name]))

    def datasets(self, ref: Ref) -> Table[Any]:
        """A reference, or `Missing`, at each point."""
        resolve, node = Resolver(self.products), self.plan.nodes[ref.node]
        if not isinstance(node, StageNode):
            if ref.output:
                raise InputError(f'"{ref}" is not one of the datasets of node "{ref.node}", which has one.')
            return self.tables[ref.node].map(resolve)
        place = ref.node, ref.output, node.stage.kind_of(ref.output), self.recipes[ref.node].along

        def pick(cell: Any) -> Any:
            if isinstance(cell, Product):
                return stored(cell, *place)
            if isinstance(cell, Call):
                return resolve(Unstored(self.recipes[ref.node], cell, *place[1:3]))
            return resolve(Awaited(cell, *place)) if isinstance(cell, Promise) else cell

        return self.tables[ref.node].map(pick)

    def gathered(self, ref: Ref, over: tuple[str, ...] | None, *, partial: bool) -> Table[Any]:
        """The points along `over`, or all of them, as one reference. With `partial`, missing ones are NaN."""
        table, resolve = self.datasets(ref), Resolver({})
        axes = [self.plan.dims[ref.node][dim] for dim in table.dims if over is None or dim in over]
        if not axes:
            return table

        def gather(cells: dict[Point, Any]) -> Any:
            places, coords = [0] * len(cells), {}
            for i, axis in enumerate(axes):
                labels = _labels(axis, [point[i] for point in cells])
                order = {label: number for number, label in enumerate(labels)}
                places = [at * len(labels) + order[point[i]] for at, point in zip(places, cells, strict=True)]
                for name, values in {axis.name: labels, **axis.companions}.items():
                    coords[name] = axis.name, values, {"long_name": name, **axis.attrs.get(name, {})}
            dims = tuple(axis.name for axis in axes)
            return resolve(Stacked(tuple(cells.values()), tuple(places), dims, coords, partial))

        return table.grouped([dim for dim in table.dims if over is not None and dim not in over]).map(gather)

    def values(self, value: Value) -> Table[Any]:
        return evaluate(value, self._computed)

    def _computed(self, value: Computed) -> Table[Any]:
        ref, path = value.ref, value.path
        products = [cell for cell in self.tables[ref.node].rows.values() if isinstance(cell, Product)]
        if not ref.output and path and products and "" not in products[0].pieces[0].parts:
            ref, path = Ref(ref.node, path[0]), path[1:]  # The stage did not declare its outputs.
        known: dict[str, Any] = {}

        def read(cell: Any) -> Any:
            if not isinstance(cell, Missing) and cell.identity not in known:
                dataset = self.opener.open(cell)
                known[cell.identity] = _value_in(dataset, path, ref.output or value.name, value)
            return cell if isinstance(cell, Missing) else known[cell.identity]

        return self.datasets(ref).map(read)


def _labels(axis: Axis, seen: list[Label]) -> list[Label]:
    if axis.origin is None:
        return list(axis.labels)
    labels = list(dict.fromkeys(seen))
    return sorted(labels) if all(type(label) in (int, float) for label in labels) else labels  # type: ignore[type-var]


def _value_in(dataset: xr.Dataset, path: tuple[str, ...], called: str, value: Computed) -> Any:
    """A variable or an attribute. Unnamed, it is the variable named like the dataset, or the only one."""
    variables, data = dataset.variables, list(dataset.data_vars or dataset.variables)
    name = ".".join(path) or (data[0] if len(data) == 1 and called not in variables else called)
    if name in variables and variables[name].nbytes > LARGE:
        remedy = "Make it an input."
        raise InputError(f'{value.where}: "{name}" of "{value.ref}" is too large for a parameter. {remedy}')
    if name not in variables and name not in dataset.attrs:
        raise InputError(f'{value.where}: "{value.ref}" has no variable "{name}". {suggest(name, variables)}')
    return plain(variables[name].values if name in variables else dataset.attrs[name])
