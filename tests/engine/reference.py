"""What a graph means: its functions called in order, and their results joined by xarray."""

import copy
import itertools

import numpy as np
import xarray as xr

from uwflow import Map, Scan


class Ambiguous(Exception):
    """No one result is right, so a run must be refused. `args[0]` is the variable at fault."""


def interpret(nodes, functions, sources):
    """The dataset of the last node. `nodes` are as in a graph file, in order, with one sweep each at most."""
    axes = {}
    swept = dict.fromkeys(sources, ())
    results = {name: {(): dataset} for name, dataset in sources.items()}

    def gather(name, point, over):
        dims = [dim for dim in swept[name] if dim in over]
        members = [
            results[name][tuple((point | place)[dim] for dim in swept[name])] for place in grid(axes, dims)
        ]
        return side_by_side(members, {dim: axes[dim] for dim in dims}) if dims else members[0]

    for name, node in nodes.items():
        over, sweep = node.get("over", []), node.get("sweep", {})
        axes |= {spec["as"]: spec["values"] for spec in sweep.values()}
        reaching = {spec["as"] for spec in sweep.values()}.union(*map(swept.get, node["inputs"].values()))
        swept[name] = [dim for dim in reversed(axes) if dim in reaching and dim not in over]
        results[name] = {}
        for point in grid(axes, swept[name]):
            inputs = [gather(source, point, over) for source in node["inputs"].values()]
            params = {key: point[spec["as"]] for key, spec in sweep.items()} | (
                {"over": over} if over else {}
            )
            results[name][tuple(point.values())] = call(functions[name], inputs, params)
    return gather(name, {}, swept[name])


def grid(axes, dims):
    return [
        dict(zip(dims, labels, strict=True)) for labels in itertools.product(*(axes[dim] for dim in dims))
    ]


def call(function, inputs, params):
    def by_hand(*arguments):
        return copy.deepcopy(function(*copy.deepcopy(arguments), **params))

    pattern = function.__stage__.pattern
    if not isinstance(pattern, Map | Scan):
        return by_hand(*inputs).compute()
    (data, *others), dim, into = inputs, pattern.dim, pattern.into or pattern.dim
    size, overlap = pattern.at_most or pattern.size, getattr(pattern, "overlap", 0)
    pieces, state = [], None
    for start in range(0, max(data.sizes[dim], 1), size):
        piece = data.isel({dim: slice(max(start - overlap, 0), start + size + overlap)})
        if isinstance(pattern, Scan):
            result, state = by_hand(piece, *others, state)
        else:
            result = by_hand(piece, *others)
        if overlap and data.sizes[dim] > size and result.sizes[into]:
            if dim not in result.coords:
                raise Ambiguous(next(iter(result)))
            result = result.isel({into: np.isin(result[dim], data[dim][start : start + size])})
        pieces.append(result)
    pieces = [piece for piece in pieces if piece.sizes[into]] or pieces[:1]
    return concat(pieces, into, data_vars="minimal", coords="minimal", compat="override")


def side_by_side(points, axes):
    for dim in {dim for point in points for dim, size in point.sizes.items() if not size}:
        # A point with no events says nothing of their types or units.
        full = next((point for point in points if point.sizes[dim]), points[0])
        along = {name: item[:0] for name, item in full.variables.items() if item.dims == (dim,)}
        points = [point if point.sizes[dim] else point.assign(along) for point in points]
    joined = concat(points, "point", data_vars="all", coords="different", compat="equals")
    joined.attrs = {
        key: value
        for key, value in joined.attrs.items()
        if len({repr(p.attrs.get(key)) for p in points}) == 1
    }
    shape = [len(labels) for labels in axes.values()]
    for name, variable in list(joined.variables.items()):
        if "point" in variable.dims:
            variable = variable.transpose("point", ...)
            values = variable.values.reshape(*shape, *variable.shape[1:])
            joined[name] = xr.Variable((*axes, *variable.dims[1:]), values, variable.attrs, fastpath=True)
    return joined.assign_coords({dim: (dim, labels, {"long_name": dim}) for dim, labels in axes.items()})


def concat(datasets, dim, **options):
    """xarray's, unless that would mix units or round integers."""
    for name in datasets[0].variables:
        if len({dataset[name].attrs.get("units") for dataset in datasets}) > 1:
            raise Ambiguous(name)
    for other in {other for other in datasets[0].dims if other != dim and other not in datasets[0].coords}:
        if len({dataset.sizes[other] for dataset in datasets}) > 1:  # Ragged, and with no labels.
            numbered = [dataset.assign_coords({other: range(dataset.sizes[other])}) for dataset in datasets]
            return concat(numbered, dim, **options).drop_vars(other)
    joined = xr.concat(datasets, dim, join="outer", combine_attrs="override", **options)
    for name, variable in datasets[0].variables.items():
        if variable.dtype.kind in "iu" and joined[name].dtype.kind == "f":
            exact = [dataset.assign({name: dataset[name].variable.astype(object)}) for dataset in datasets]
            if any(abs(number) > 2**53 for dataset in exact for number in dataset[name].values.flat):
                return concat(exact, dim, **options)
    return joined
