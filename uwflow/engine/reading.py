"""Reads a source: through its kind's reader, or from Zarr and NetCDF, which every kind may be."""

import dataclasses
import os
from pathlib import Path

import xarray as xr

from uwflow.errors import InputError, placed
from uwflow.graph.files import locations
from uwflow.graph.files.secrets import redact
from uwflow.graph.plan.nodes import SourceNode
from uwflow.graph.stages import registry
from uwflow.graph.stages.kind_spec import Source
from uwflow.graph.stages.parameters import validate_options
from uwflow.output.datasets import LINEAGE
from uwflow.output.netcdf import NETCDF, open_netcdf
from uwflow.output.portable import restored
from uwflow.output.zarr_store import contents_of, open_zarr
from uwflow.store.file_system import FileSystem


def read_source(node: SourceNode, *, survey: bool = False) -> tuple[Source, str | None]:
    """The source and its kind. With `survey`, it is read only to be described."""
    if node.dataset is not None:
        return _conformed(node.dataset, [], node)
    spec = registry.kinds().get(node.kind or "")
    suffixes = spec.suffixes if spec else ()
    try:
        files = [file for path in node.paths for file in locations.expand(path, suffixes)]
    except InputError as error:
        raise placed(node.where, f"{error}{_stores_inside(node)}") from None
    if all(locations.is_zarr(file) or file.lower().endswith(NETCDF) for file in files):
        return _read_dataset(files, node)
    if node.kind is None:
        # The kind says which of a folder's files to take, so they are listed again once it is known.
        return read_source(dataclasses.replace(node, kind=_guess_kind(files, node)), survey=survey)
    if spec is None or (reader := registry.hook(node.kind, "read")) is None:
        raise _fault(node, f'{node.shown} is not Zarr or NetCDF, the only formats of the kind "{node.kind}".')
    options = {**(spec.survey if survey else {}), **node.options}
    try:
        result = reader(files, **validate_options(reader, options, node.where))
    except OSError as error:
        raise _fault(node, f"cannot read {node.shown}: {error}") from None
    return result if isinstance(result, Source) else Source(result, tuple(files)), node.kind


def _fault(node: SourceNode, problem: str) -> InputError:
    return InputError(redact(f"{node.where}: {problem}"))


def _guess_kind(files: list[str], node: SourceNode) -> str:
    """The first kind to recognise one of the first files with its endings, or else the very first file."""
    faults = []
    for name, spec in registry.kinds().items():
        recognise = registry.hook(name, "recognise")
        for file in [file for file in files if file.lower().endswith(spec.suffixes)][:5] or files[:1]:
            try:
                if recognise and recognise(file):
                    return name
            except (InputError, OSError) as error:
                faults.append(error)
    if faults:  # Giving the kind would not help with a file that cannot be read.
        raise _fault(node, f"{faults[0]}{_stores_inside(node)}")
    remedy = _stores_inside(node) or f" Give its kind, one of: {', '.join(registry.kinds())}."
    raise InputError(f"Cannot tell what {node.shown} holds.{remedy}")


def _stores_inside(node: SourceNode) -> str:
    """What to add to a message, for a user who named a run's folder in place of one of its outputs."""
    folders = filter(os.path.isdir, node.paths)
    stores = [store.name for folder in folders for store in sorted(Path(folder).glob("*.zarr"))]
    return f" For a Zarr store in it, name that store: {', '.join(stores)}." if stores else ""


def _read_dataset(files: list[str], node: SourceNode) -> tuple[Source, str | None]:
    if len(files) > 1:
        raise _fault(node, f"{node.shown} names {len(files)} files, but a Zarr or NetCDF source is one.")
    if node.options:
        raise _fault(node, f'the option "{min(node.options)}" does not apply to Zarr or NetCDF.')
    path = files[0].rstrip("/")
    is_zarr = locations.is_zarr(path)
    try:
        dataset = restored(open_zarr(path) if is_zarr else open_netcdf(path))
        members = sorted(FileSystem.at(path).sizes()) if is_zarr else []
    except Exception as error:
        raise _fault(node, f"cannot read {node.shown}: {error}") from None
    # Zarr reads a missing chunk as fill values, so an output carries a list of its files.
    if is_zarr and (missing := set(contents_of(path).get("files", ())).difference(members)):
        remedy = f"Copy {node.shown} again, or run its graph again."
        raise _fault(node, f"{path}/{min(missing)} is missing. {remedy}")
    return _conformed(dataset, [f"{path}/{name}" for name in members] if is_zarr else [path], node)


def _conformed(dataset: xr.Dataset, files: list[str], node: SourceNode) -> tuple[Source, str | None]:
    own = dataset.attrs.get(f"{LINEAGE}kind")
    if own and node.kind and own != node.kind and node.dataset is None:
        found = f'{node.shown} is of kind "{own}"'
        raise _fault(node, f'"{node.name}" must be of kind "{node.kind}", but {found}.')
    dataset = dataset.copy()
    lineage = {name: dataset.attrs.pop(name) for name in list(dataset.attrs) if str(name).startswith(LINEAGE)}
    dataset.encoding |= {LINEAGE: lineage, "source": node.shown}
    conform = registry.hook(node.kind, "conform")
    return Source(conform(dataset) if conform else dataset, tuple(files)), node.kind or own
