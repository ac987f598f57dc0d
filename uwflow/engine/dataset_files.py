"""Zarr, NetCDF and MATLAB files, which hold a dataset of any kind and need no reader of its own."""

import dataclasses
import re
from typing import Any

from uwflow.engine.axes import on_axes
from uwflow.engine.netcdf_files import read_netcdf
from uwflow.errors import InputError, placed
from uwflow.graph.files import locations
from uwflow.graph.files.secrets import redact
from uwflow.graph.plan.nodes import SourceNode
from uwflow.graph.remote import downloads
from uwflow.graph.remote.urls import Url, find
from uwflow.graph.stages import registry
from uwflow.graph.stages.kind_spec import Source
from uwflow.graph.stages.parameters import parameters_of, validate_options
from uwflow.graph.stages.variables import VARIABLES, Variables, renamed
from uwflow.output.lineage import LINEAGE
from uwflow.output.portable import restored
from uwflow.output.zarr_store import CONTENTS, contents_of, open_zarr
from uwflow.store.file_system import FileSystem
from uwflow.store.sealing import unseal


def are_datasets(files: list[str], node: SourceNode) -> bool:
    """Whether they are read as they stand, and not by the kind's reader."""
    formats = locations.is_zarr, locations.is_netcdf, locations.is_matlab
    if not all(any(is_of(file) for is_of in formats) for file in files):
        return False
    if locations.is_zarr(files[0]):
        return True
    spec, reader = registry.kinds().get(node.kind or ""), registry.hook(node.kind, "read")
    takes_variables = bool(reader and VARIABLES in parameters_of(reader))
    is_for_shapes = bool(spec and spec.shapes) and (len(files) == 1 or not takes_variables)
    if VARIABLES in node.options:
        return is_for_shapes or not takes_variables
    if locations.is_matlab(files[0]):
        return is_for_shapes or bool(node.kind and not reader)
    claims = registry.hook(node.kind, "claims")
    return not (claims and claims(files[0]))


def source_fault(node: SourceNode, problem: str) -> InputError:
    return InputError(redact(f"{node.where}: {problem}"))


def read_dataset(files: list[str], node: SourceNode) -> tuple[Source, str | None]:
    if others := node.options.keys() - {VARIABLES}:
        raise source_fault(
            node, f'the option "{min(others)}" does not apply to Zarr, NetCDF or MATLAB files.'
        )
    variables = validate_options(_options_of_datasets, node.options, node.where).get(VARIABLES)
    is_matlab = locations.is_matlab(files[0])
    if len(files) > 1 and (node.kind or not all(map(locations.is_netcdf, files))):
        problem = f"{node.shown} names {len(files)} files, but a Zarr, NetCDF or MATLAB source is one"
        raise source_fault(node, f'{problem}, unless they are NetCDF files of the kind "any".')
    try:
        if locations.is_zarr(files[0]):
            source = _read_zarr(files[0], node)
        else:
            downloads.look_up_all([file for file in files if isinstance(file, Url)])
            is_pattern = files[0] not in node.paths
            if is_matlab and (read_matlab := registry.hook("any", "read")):
                source = Source(read_matlab(files), tuple(files))
            else:
                source = read_netcdf(list(dict.fromkeys(files)), may_grow=is_pattern and not node.kind)
        if variables or is_matlab:
            spec = registry.kinds().get(node.kind or "")
            dataset = renamed(source.dataset, variables or {}, node.shown)
            dataset = on_axes(dataset, spec.shapes if spec else {}, node.shown, are_named=not is_matlab)
            dim = next((name for name, own in (variables or {}).items() if own == source.dim), source.dim)
            source = dataclasses.replace(source, dataset=dataset, dim=dim)
    except InputError as error:
        raise placed(node.where, error) from None
    except Exception as error:
        raise source_fault(node, f"cannot read {node.shown}: {error}") from None
    try:
        return conformed(source, node)
    except InputError as error:
        if f"{LINEAGE}kind" in source.dataset.attrs or not re.search("needs|lacks", str(error)):
            raise
        raise InputError(f"{error} The catalog option `{VARIABLES}` gives a file's own names.") from None


def _options_of_datasets(*, variables: Variables = None) -> None:
    """Its signature is what Zarr, NetCDF and MATLAB files take where no reader is asked."""


def _read_zarr(location: str, node: SourceNode) -> Source:
    path = location.rstrip("/")
    members: dict[str, Any]
    if isinstance(location, Url):
        from uwflow.graph.remote.zarr_store import RemoteZarr

        urls = downloads.look_up_all(find(f"{path}/", location.options)[0])
        members = {url.removeprefix(f"{path}/"): url for url in urls}
        if not members:
            raise InputError(redact(f"the server lists no files in {path}"))
        listing = downloads.RemoteFile(members[CONTENTS]).read() if CONTENTS in members else b""
        contents = unseal(listing) or {}
        dataset = open_zarr(RemoteZarr(members, read_only=True), contents)
    else:
        contents = contents_of(path)
        dataset = open_zarr(path, contents)
        members = {name: f"{path}/{name}" for name in sorted(FileSystem.at(path).sizes())}
    # Zarr reads a missing chunk as fill values, so an output carries a list of its files.
    if missing := set(contents.get("files", ())).difference(members):
        remedy = f"Copy {node.shown} again, or run its graph again."
        raise InputError(redact(f"{path}/{min(missing)} is missing. {remedy}"))
    return Source(restored(dataset), tuple(members.values()))


def conformed(source: Source, node: SourceNode) -> tuple[Source, str | None]:
    dataset = source.dataset
    own = dataset.attrs.get(f"{LINEAGE}kind")
    if own and node.kind and own != node.kind and node.dataset is None:
        found = f'{node.shown} is of kind "{own}"'
        raise source_fault(node, f'"{node.name}" must be of kind "{node.kind}", but {found}.')
    dataset = dataset.copy()
    lineage = {name: dataset.attrs.pop(name) for name in list(dataset.attrs) if str(name).startswith(LINEAGE)}
    dataset.encoding |= {LINEAGE: lineage, "source": node.shown}
    conform = registry.hook(node.kind, "conform")
    return dataclasses.replace(source, dataset=conform(dataset) if conform else dataset), node.kind or own
