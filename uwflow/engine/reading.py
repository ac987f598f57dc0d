"""Reads a source: through its kind's reader, or from Zarr and NetCDF, which every kind may be."""

import dataclasses
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from uwflow.engine.axes import on_axes
from uwflow.engine.netcdf_files import read_netcdf
from uwflow.errors import InputError, placed, suggest, warn
from uwflow.graph.files import locations
from uwflow.graph.files.secrets import STORAGE_OPTIONS, redact
from uwflow.graph.plan.nodes import SourceNode
from uwflow.graph.plan.resolve import FILE
from uwflow.graph.remote import downloads
from uwflow.graph.remote.file_systems import with_variables
from uwflow.graph.remote.urls import Url, find, is_beside
from uwflow.graph.stages import registry
from uwflow.graph.stages.kind_spec import Source
from uwflow.graph.stages.parameters import parameters_of, validate_options
from uwflow.graph.stages.variables import VARIABLES, Variables, renamed
from uwflow.output.lineage import LINEAGE
from uwflow.output.portable import restored
from uwflow.output.zarr_store import CONTENTS, contents_of, open_zarr
from uwflow.store.file_system import FileSystem
from uwflow.store.sealing import unseal

AS_A_TABLE = 'To get all its columns by row, give it the kind "table".'
Recall = Callable[[list[Url], str], None]


def read_source(
    node: SourceNode, *, survey: bool = False, recall: Recall | None = None
) -> tuple[Source, str | None]:
    """The source and its kind. With `survey`, it is read only to be described.

    `recall` gives remote files what the reader of a kind noted of them in an earlier run.
    """
    if node.dataset is not None:
        return _conformed(Source(node.dataset, ()), node)
    options = dict(node.options)
    if not isinstance(storage := options.pop(STORAGE_OPTIONS, None) or {}, dict):
        raise _fault(node, f"{STORAGE_OPTIONS} must be a mapping, such as {{anon: true}}.")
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
    if _are_datasets(files, node):
        return _read_dataset(files, node)
    if node.kind is None:
        # A folder of NetCDF files may hold a README or an index too, but a recorder's may hold one of them.
        series = list(filter(locations.is_netcdf, files))
        kind = _guess_kind(files, node, survey, has_netcdf=bool(series))
        if kind is None:
            return _read_dataset(series, node)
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
        raise _fault(node, f'there is no kind "{node.kind}". {suggest(node.kind, registry.kind_names())}')
    if spec is None or (reader := registry.hook(node.kind, "read")) is None:
        raise _fault(node, f'{node.shown} is not Zarr or NetCDF, the only formats of the kind "{node.kind}".')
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
        raise _fault(node, f"cannot read {node.shown}: {error}") from None
    return result if isinstance(result, Source) else Source(result, tuple(files)), node.kind


def _are_datasets(files: list[str], node: SourceNode) -> bool:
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


def _fault(node: SourceNode, problem: str) -> InputError:
    return InputError(redact(f"{node.where}: {problem}"))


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
        raise _fault(node, f"{faults[0]}{_stores_inside(node)}")
    remedy = _stores_inside(node) or f" Give its kind, one of: {', '.join(registry.kinds())}."
    raise InputError(f"Cannot tell what {node.shown} holds.{remedy}")


def _stores_inside(node: SourceNode) -> str:
    """What to add to a message, for a user who named a run's folder in place of one of its outputs."""
    folders = filter(os.path.isdir, node.paths)
    stores = [store.name for folder in folders for store in sorted(Path(folder).glob("*.zarr"))]
    return f" For a Zarr store in it, name that store: {', '.join(stores)}." if stores else ""


def _read_dataset(files: list[str], node: SourceNode) -> tuple[Source, str | None]:
    if others := node.options.keys() - {VARIABLES}:
        raise _fault(node, f'the option "{min(others)}" does not apply to Zarr, NetCDF or MATLAB files.')
    variables = validate_options(_options_of_datasets, node.options, node.where).get(VARIABLES)
    is_matlab = locations.is_matlab(files[0])
    if len(files) > 1 and (node.kind or not all(map(locations.is_netcdf, files))):
        problem = f"{node.shown} names {len(files)} files, but a Zarr, NetCDF or MATLAB source is one"
        raise _fault(node, f'{problem}, unless they are NetCDF files of the kind "any".')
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
        raise _fault(node, f"cannot read {node.shown}: {error}") from None
    try:
        return _conformed(source, node)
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


def _conformed(source: Source, node: SourceNode) -> tuple[Source, str | None]:
    dataset = source.dataset
    own = dataset.attrs.get(f"{LINEAGE}kind")
    if own and node.kind and own != node.kind and node.dataset is None:
        found = f'{node.shown} is of kind "{own}"'
        raise _fault(node, f'"{node.name}" must be of kind "{node.kind}", but {found}.')
    dataset = dataset.copy()
    lineage = {name: dataset.attrs.pop(name) for name in list(dataset.attrs) if str(name).startswith(LINEAGE)}
    dataset.encoding |= {LINEAGE: lineage, "source": node.shown}
    conform = registry.hook(node.kind, "conform")
    return dataclasses.replace(source, dataset=conform(dataset) if conform else dataset), node.kind or own
