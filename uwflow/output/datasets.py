"""Outputs as Python users get them: labelled datasets that say where they came from."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from uwflow.engine.frames import SMALL, Array, Frame, Lazy, read_basic, to_dataset
from uwflow.engine.reading import LINEAGE
from uwflow.errors import suggest
from uwflow.graph.plan.nodes import Plan, Ref, StageNode, upstream
from uwflow.store.packs import chunk_shape
from uwflow.version import __version__

OUTPUT_CHUNK_BYTES = 4 * 2**20


def with_lineage(frame: Frame, identity: str, ref: Ref, plan: Plan) -> Frame:
    """Attributes that say where an output came from. `run.json` has the rest under the same node names."""
    pending, stages = [ref.node], {}
    while pending:
        if (name := pending.pop()) not in stages:
            node = plan.nodes[name]
            stages[name] = node.stage.reference if isinstance(node, StageNode) else None
            pending += [each.node for each in upstream(node)]
    lineage = {
        "version": __version__,
        "graph": plan.name,
        "node": str(ref),
        "kind": plan.kind_of(ref),
        "digest": identity,
        "swept": " ".join(plan.dims[ref.node]),
        "lineage": json.dumps({name: stages[name] for name in plan.nodes if stages.get(name)}),
    }
    return Frame(
        frame.fields, frame.attrs | {LINEAGE + key: value for key, value in lineage.items() if value}
    )


def as_dataset(frame: Frame, *, lazily: bool = False) -> xr.Dataset:
    """Loaded if it is small, and otherwise in Dask chunks."""
    if frame.nbytes <= SMALL and not lazily:
        return to_dataset(frame)
    from dask.array.core import from_array

    dataset = to_dataset(frame, lazily=True)
    for name, each in frame.fields.items():
        if (
            not isinstance(each.data, np.ndarray)
            and each.dims not in ((), (name,))
            and (lazily or each.nbytes > OUTPUT_CHUNK_BYTES)
        ):
            chunks = chunk_shape(each.data.shape, each.data.dtype.itemsize, OUTPUT_CHUNK_BYTES)
            meta = np.empty((0,) * len(chunks), each.data.dtype)
            dataset.variables[name].data = from_array(
                _Sliceable(each.data), chunks, name=False, meta=meta, fancy=False
            )
        else:
            dataset.variables[name].load()
    return dataset


class Outputs(Mapping[str, xr.Dataset]):
    """A run's datasets by name, each made when it is first asked for.

    The first dataset of a process costs xarray half a second of imports, which a rerun need not pay.
    """

    def __init__(self) -> None:
        self.frames: dict[str, Frame] = {}
        self._datasets: dict[str, xr.Dataset] = {}

    def __getitem__(self, name: str) -> xr.Dataset:
        if name not in self.frames:
            raise KeyError(f"There is no output {name}. {suggest(name, self.frames)}")
        if name not in self._datasets:
            self._datasets[name] = as_dataset(self.frames[name])
        return self._datasets[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.frames)

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        return repr(dict(self))


class _Sliceable:
    """Lets Dask slice a lazy array."""

    def __init__(self, data: Lazy) -> None:
        self.data, self.shape, self.dtype, self.ndim = data, data.shape, data.dtype, len(data.shape)

    def __getitem__(self, key: Any) -> Array:
        return read_basic(self.data, key if isinstance(key, tuple) else (key,))
