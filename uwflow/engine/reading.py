"""Reads a source: through its kind's reader, or from Zarr and NetCDF, which every kind may be."""

import dataclasses
import os
import warnings
from contextlib import suppress
from pathlib import Path

import fsspec
import xarray as xr

from uwflow.errors import InputError, placed
from uwflow.graph.files import locations
from uwflow.graph.files.secrets import redact
from uwflow.graph.plan.nodes import SourceNode
from uwflow.graph.stages import registry
from uwflow.graph.stages.kind_spec import Source
from uwflow.graph.stages.parameters import validate_options
from uwflow.output.datasets import LINEAGE
from uwflow.output.netcdf import NETCDF, decode_attributes
from uwflow.output.portable import restored
from uwflow.output.zarr_store import contents_of, open_zarr


def read_source(node: SourceNode, *, survey: bool = False) -> tuple[Source, str | None]:
    """The source and its kind. With `survey`, it is read only to be described."""
    if node.dataset is not None:
        dataset, kind = _conformed(node.dataset, node)
        return Source(dataset, ()), kind
    spec = registry.kinds().get(node.kind or "")
    try:
        files = [
            file for path in node.paths for file in locations.expand(path, spec.suffixes if spec else ())
        ]
    except InputError as error:
        raise placed(node.where, f"{error}{_stores_inside(node)}") from None
    if all(locations.is_zarr(file) or file.lower().endswith(NETCDF) for file in files):
        return _read_dataset(files, node)
    if node.kind is None:
        # The kind says which of a folder's files to take, so they are listed again once it is known.
        return read_source(dataclasses.replace(node, kind=_guess_kind(files, node)), survey=survey)
    kind = node.kind
    if (reader := registry.hook(kind, "read")) is None:
        raise InputError(
            f'{node.where}: {node.shown} is not Zarr or NetCDF, the only formats of the kind "{kind}".'
        )
    options = {**(registry.kinds()[kind].survey if survey else {}), **node.options}
    try:
        result = reader(files, **validate_options(reader, options, node.where))
    except OSError as error:
        raise InputError(redact(f"{node.where}: cannot read {node.shown}: {error}")) from None
    return result if isinstance(result, Source) else Source(result, tuple(files)), kind


def _guess_kind(files: list[str], node: SourceNode) -> str:
    """The first kind to recognise one of the first files with its endings, or else the very first file."""
    for name, spec in registry.kinds().items():
        recognise = registry.hook(name, "recognise")
        for file in [each for each in files if each.lower().endswith(spec.suffixes)][:5] or files[:1]:
            with suppress(InputError, OSError):
                if recognise and recognise(file):
                    return name
    remedy = _stores_inside(node) or f" Give its kind, one of: {', '.join(registry.kinds())}."
    raise InputError(f"Cannot tell what {node.shown} holds.{remedy}")


def _stores_inside(node: SourceNode) -> str:
    """What to add to a message, for a user who named a run's folder in place of one of its outputs."""
    folders = filter(os.path.isdir, node.paths)
    stores = [store.name for folder in folders for store in sorted(Path(folder).glob("*.zarr"))]
    return f" For a Zarr store in it, name that store: {', '.join(stores)}." if stores else ""


def _read_dataset(files: list[str], node: SourceNode) -> tuple[Source, str | None]:
    if len(files) > 1:
        raise InputError(
            f"{node.where}: {node.shown} names {len(files)} files, but a Zarr or NetCDF source is one."
        )
    if node.options:
        raise InputError(f'{node.where}: the option "{min(node.options)}" does not apply to Zarr or NetCDF.')
    path = files[0].rstrip("/")
    try:
        opened = restored(open_zarr(path) if locations.is_zarr(path) else _open_netcdf(path))
        members = _files_under(path) if locations.is_zarr(path) else [path]
    except Exception as error:
        raise InputError(redact(f"{node.where}: cannot read {node.shown}: {error}")) from None
    # Zarr reads a missing chunk as fill values, so an output carries a list of its files.
    listed = contents_of(path).get("files", {}) if locations.is_zarr(path) else {}
    if missing := sorted({f"{path}/{name}" for name in listed} - set(members)):
        remedy = f"Copy {node.shown} again, or run its graph again."
        raise InputError(redact(f"{node.where}: {missing[0]} is missing. {remedy}"))
    dataset, kind = _conformed(opened, node)
    return Source(dataset, tuple(members)), kind


def _open_netcdf(path: str) -> xr.Dataset:
    with fsspec.open(path, "rb", expand=False) as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    target = fsspec.open(path, "rb").open() if locations.is_url(path) else path
    with warnings.catch_warnings(action="ignore"):
        return decode_attributes(xr.open_dataset(target, engine=engine, chunks=None, cache=False))


def _files_under(path: str) -> list[str]:
    if not locations.is_url(path):
        return sorted(os.path.join(folder, file) for folder, _, files in os.walk(path) for file in files)
    system, root = fsspec.url_to_fs(path, use_listings_cache=False)
    return [path + file.removeprefix(root) for file in sorted(system.find(root))]


def _conformed(dataset: xr.Dataset, node: SourceNode) -> tuple[xr.Dataset, str | None]:
    own = dataset.attrs.get(f"{LINEAGE}kind")
    if own and node.kind and own != node.kind and node.dataset is None:
        raise InputError(
            f'{node.where}: "{node.name}" must be of kind "{node.kind}", but {node.shown} is of kind "{own}".'
        )
    dataset = dataset.copy()
    lineage = {name: value for name, value in dataset.attrs.items() if str(name).startswith(LINEAGE)}
    dataset.attrs = {name: value for name, value in dataset.attrs.items() if name not in lineage}
    dataset.encoding[LINEAGE] = lineage
    dataset.encoding["source"] = node.shown
    conform = registry.hook(node.kind, "conform")
    return conform(dataset) if conform else dataset, node.kind or own
