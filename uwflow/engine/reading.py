"""Reads a source: finds its files and its kind, and hands them to its reader or to `dataset_files`."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from uwflow.engine.dataset_files import are_datasets, conformed, read_dataset, source_fault
from uwflow.errors import InputError, placed, suggest, warn
from uwflow.graph.files import locations
from uwflow.graph.files.secrets import STORAGE_OPTIONS, redact
from uwflow.graph.plan.nodes import SourceNode
from uwflow.graph.plan.resolve import FILE
from uwflow.graph.remote import downloads
from uwflow.graph.remote.file_systems import with_variables
from uwflow.graph.remote.urls import Url, is_beside
from uwflow.graph.stages import registry
from uwflow.graph.stages.kind_spec import Source
from uwflow.graph.stages.parameters import validate_options

AS_A_TABLE = 'To get all its columns by row, give it the kind "table".'
Recall = Callable[[list[Url], str], None]


def read_source(
    node: SourceNode, *, survey: bool = False, recall: Recall | None = None
) -> tuple[Source, str | None]:
    """The source and its kind. With `survey`, it is read only to be described.

    `recall` gives remote files what the reader of a kind noted of them in an earlier run.
    """
    if node.dataset is not None:
        return conformed(Source(node.dataset, ()), node)
    options = dict(node.options)
    if not isinstance(storage := options.pop(STORAGE_OPTIONS, None) or {}, dict):
        raise source_fault(node, f"{STORAGE_OPTIONS} must be a mapping, such as {{anon: true}}.")
    try:
        storage = with_variables(storage)
    except InputError as error:
        raise placed(node.where, error) from None
    source, kind = _read(dataclasses.replace(node, options=options), storage, survey, recall)
    urls = [file for file in source.files if isinstance(file, Url)]
    for url in urls:
        url.reads_bulk = True
    for url in [url for url in urls if url.version.checks][:1]:
        warn(f"The server of {redact(url)} gives no ETag or time, so every run downloads it to hash it.")
    for url in [url for url in urls if url.lacks_ranges][:1]:
        warn(f"The server of {redact(url)} ignores Range requests, so it sends more than is asked for.")
    return source, kind


def _read(
    node: SourceNode, storage: dict[str, Any], survey: bool, recall: Recall | None
) -> tuple[Source, str | None]:
    spec = registry.kinds().get(node.kind or "")
    suffixes = (
        [spec.suffixes, spec.other_suffixes, (locations.MATLAB,), locations.NETCDF]
        if spec and spec.suffixes
        else []
    )
    try:
        files = locations.expand(node.paths, suffixes, storage)
    except InputError as error:
        raise placed(node.where, f"{error}{_stores_inside(node)}") from None
    if are_datasets(files, node):
        return read_dataset(files, node)
    if node.kind is None:
        # A folder of NetCDF files may hold a README or an index too, but a recorder's may hold one of them.
        series = list(filter(locations.is_netcdf, files))
        kind = _guess_kind(files, node, survey, has_netcdf=bool(series))
        if kind is None:
            return read_dataset(series, node)
        try:
            # The kind says which of a folder's files to take, so they are listed again once it is known.
            source, _ = _read(dataclasses.replace(node, kind=kind), storage, survey, recall)
        except InputError as error:
            if kind == "table" or not files[0].endswith(".csv"):
                raise
            if survey or len(files) > 1:
                raise InputError(f'{error} It was taken for the kind "{kind}". {AS_A_TABLE}') from None
            warn(f'{node.shown} was read as a plain table, since it is not of the kind "{kind}": {error}')
            return _read(dataclasses.replace(node, kind="table"), storage, survey, recall)
        return source, None if kind in registry.ANY_KIND else kind
    if spec is None and node.kind not in registry.kind_names():
        raise source_fault(
            node, f'there is no kind "{node.kind}". {suggest(node.kind, registry.kind_names())}'
        )
    if spec is None or (reader := registry.hook(node.kind, "read")) is None:
        raise source_fault(
            node, f'{node.shown} is not Zarr or NetCDF, the only formats of the kind "{node.kind}".'
        )
    options = validate_options(reader, {**(spec.survey if survey else {}), **node.options}, node.where)
    for key, value in options.items():
        if key.endswith(FILE) and isinstance(value, str) and is_beside(value, files[0]):
            (options[key],) = downloads.look_up_all([Url.of(value, storage)])
    urls = downloads.look_up_all([file for file in files if isinstance(file, Url)])
    if recall:
        recall(urls, node.kind)
    try:
        result = reader(files, **options)
    except OSError as error:
        raise source_fault(node, f"cannot read {node.shown}: {error}") from None
    return result if isinstance(result, Source) else Source(result, tuple(files)), node.kind


def _guess_kind(files: list[str], node: SourceNode, survey: bool, has_netcdf: bool) -> str | None:
    """The first kind to recognise one of the first files with its endings, or else the very first file.

    `None` means that the NetCDF files among them are meant.
    """
    faults: list[Exception] = []
    for name, spec in sorted(registry.kinds().items(), key=lambda item: item[1].guess == "last"):
        if spec.guess == "last" and (faults or _stores_inside(node)):
            break
        if spec.guess == "last" and has_netcdf:
            return None
        recognise = registry.hook(name, "recognise") if survey or spec.guess != "in show" else None
        own = [file for file in files if file.lower().endswith(spec.suffixes + spec.other_suffixes)]
        for file in sorted(own, key=lambda file: not file.lower().endswith(spec.suffixes))[:5] or files[:1]:
            try:
                if recognise and recognise(file):
                    return name
            except (InputError, OSError) as error:
                faults.append(error)
    if faults:  # Giving the kind would not help with a file that cannot be read.
        raise source_fault(node, f"{faults[0]}{_stores_inside(node)}")
    remedy = _stores_inside(node) or f" Give its kind, one of: {', '.join(registry.kinds())}."
    raise InputError(f"Cannot tell what {node.shown} holds.{remedy}")


def _stores_inside(node: SourceNode) -> str:
    """What to add to a message, for a user who named a run's folder in place of one of its outputs."""
    folders = filter(os.path.isdir, node.paths)
    stores = [store.name for folder in folders for store in sorted(Path(folder).glob("*.zarr"))]
    return f" For a Zarr store in it, name that store: {', '.join(stores)}." if stores else ""
