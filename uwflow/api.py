"""What `import uwflow` offers for running graphs and reading data."""

from __future__ import annotations

import dataclasses
import functools
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import xarray as xr

from uwflow.engine.dask.compute import Compute
from uwflow.engine.reading import read_source
from uwflow.engine.runner import Execution, dry_run, execute
from uwflow.engine.schedule import Options
from uwflow.engine.tally import Observer
from uwflow.errors import InputError, StageError, UwflowWarning, suggest
from uwflow.graph.files.library import Library
from uwflow.graph.plan.builder import PlanBuilder
from uwflow.graph.plan.nodes import Plan, SourceNode
from uwflow.graph.plan.resolve import Request, Sources
from uwflow.graph.plan.scope import real_kind
from uwflow.graph.stages import registry
from uwflow.graph.stages.kind_spec import Source
from uwflow.graph.stages.parameters import plain
from uwflow.output.folder import OutputFolder
from uwflow.output.lineage import LINEAGE, origin_of
from uwflow.output.netcdf import write_netcdf
from uwflow.output.portable import restored
from uwflow.output.zarr_store import open_zarr
from uwflow.provenance.records import REPORT_NAME, read_record
from uwflow.provenance.staleness import explain
from uwflow.report.answers.answer import as_text
from uwflow.report.answers.recorded import KEY, add_answer, answers_in
from uwflow.report.page.html import report_html, write_report
from uwflow.store.chunks import LARGE, in_chunks
from uwflow.store.file_system import FileSystem

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["Run", "check", "export", "read", "run"]

Location = str | os.PathLike[str]
DEFAULT_STORE = ".uwflow"

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Run(Execution):
    """A finished run.

    Attributes:
        outputs: Each output's dataset, by name. One of over 32 MB is Dask-backed, and reads from the store.
            A split output is `outputs["levels.north"]`, or by label `outputs["levels", "north"]`.
        record: What `run.json` holds.
        status: "ok", or "failed" if `keep_going` passed over a failure.
        nodes: Each node's entry in the record, with its `status` and `seconds`.
        out: The output folder, if there is one.
        error: The `StageError` that `keep_going` held back, or `None`.
    """

    _again: Callable[[str], Execution]

    @property
    def answer(self) -> str:
        """The few lines that the command ends with: values, uncertainties, verdicts and assumptions."""
        return as_text(answers_in(self.record, self.outputs))

    def node(self, name: str) -> xr.Dataset:
        """The dataset of any node: `spectra`, `halves.low`, or `tracker.replicas` in a nested graph.

        One that this run did not need, or did not store, is computed now, on local threads.

        Raises:
            InputError: There is no such node.
            StageError: It has no result, because a stage failed.
        """
        # An output may bear the name of a node that did not run, and must not be taken for it.
        if name not in self.nodes or self.nodes[name]["status"] != "skipped" or self.error:
            with suppress(OSError):  # The store has lost it since the run.
                if (dataset := _dataset_of(self, name)) is not None:
                    return dataset
        again = self._again(name)
        if again.error and not again.has_failed_points:
            raise again.error
        for message in again.record["warnings"]:
            if message not in self.record["warnings"]:
                warnings.warn(message, UwflowWarning, stacklevel=2)
        dataset = _dataset_of(again, name)
        assert dataset is not None
        return dataset

    def __repr__(self) -> str:
        return f"<Run of {self.record['graph']['name']}: {self.status}, with outputs {list(self.outputs)}>"

    def _repr_html_(self) -> str:
        """A notebook shows the run as its report."""
        return report_html(self.record, self.outputs, self.out and self.out / REPORT_NAME)


def _dataset_of(run: Execution, name: str) -> xr.Dataset | None:
    """A node's dataset, if the run stored it. If a failure is in the way, the error says which."""
    try:
        return run.inner(name)
    except StageError as error:
        failures = [
            f'node "{failed}" failed: {node["failures"][0]["error"]}'
            for failed, node in run.nodes.items()
            if "failures" in node
        ]
        cause = run.error.__cause__ if run.error else None
        raise StageError("\n".join([str(error), *failures])) from cause


def _request(
    graph: Location,
    inputs: Mapping[str, Any] | None,
    params: Mapping[str, Any] | None,
    sweep: Mapping[str, Any] | None,
    nodes: Sequence[str],
    split: Sequence[str],
) -> Request:
    nodes, split = ([names] if isinstance(names, str) else list(names) for names in (nodes, split))
    return Request(os.fspath(graph), inputs or {}, params or {}, sweep or {}, nodes, split)


def _short_traceback(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """An `InputError` says all in its message. A notebook would bury that under twenty of uwflow's frames."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **options)
        except InputError as error:
            error.__traceback__ = None
            raise

    return call


@_short_traceback
def run(
    graph: Location,
    inputs: Mapping[str, Any] | None = None,
    params: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Any] | None = None,
    *,
    store: Location | None = None,
    out: Location | None = None,
    catalog: Location | None = None,
    client: Client | None = None,
    workers: int | None = None,
    cluster: Location | None = None,
    threads: int | None = None,
    keep_going: bool = False,
    batch: int | None = None,
    nodes: Sequence[str] = (),
    split: Sequence[str] = (),
    wait: float | None = None,
) -> Run:
    """Run a graph, computing only what the store lacks.

    Args:
        graph: A YAML file, or the name of a bundled graph or pipeline.
        inputs: For an input or a node, a catalog name, path, glob, URL or `xarray.Dataset`.
        params: Values for the graph's parameters. `node.name` reaches one node's.
        sweep: For a parameter or an input, the values to sweep over, as in a graph file.
        store: The folder or URL that holds every node's product. By default `.uwflow`.
        out: A folder for the outputs, `run.json` and `report.html`. Without it none is written.
        catalog: The catalog file, if it is not the nearest `data_catalog.yaml`.
        client: A `dask.distributed.Client` to compute on.
        workers: Instead, the number of local processes to start.
        cluster: Instead, a scheduler's address or a cluster file.
        threads: Instead, the number of local threads. By default, one for each core.
        keep_going: Leave a failed sweep point as NaN and return the run, whose `status` is then "failed".
        batch: The number of pieces in a task. It never changes a result.
        nodes: Inner nodes to write to `out` beside the outputs.
        split: Swept dimensions. An output that has one is a dataset for each label, `<output>.<label>`.
        wait: Seconds to wait for a usable worker before giving up.

    Raises:
        InputError: The graph, the arguments or the files are at fault.
        StageError: A stage failed, and its exception is the `__cause__`. What had finished is in the store.
    """
    request = _request(graph, inputs, params, sweep, nodes, split)
    compute = Compute(client, workers, None if cluster is None else os.fspath(cluster), threads, wait)
    result = start(
        request, catalog, store, out, compute, Options(keep_going=keep_going, batch=batch), Observer()
    )
    for message in result.record["warnings"]:
        warnings.warn(message, UwflowWarning, stacklevel=3)
    if result.error and not (keep_going and result.has_failed_points):
        raise result.error
    return result


def _conclude(run: Execution) -> None:
    if run.out and run.status != "interrupted":
        earlier = {}
        with suppress(InputError):
            earlier = read_record(run.out)
        add_answer(run.record, run.outputs, earlier)


def start(
    request: Request,
    catalog: Location | None,
    store: Location | None,
    out: Location | None,
    compute: Compute,
    options: Options,
    observer: Observer,
) -> Run:
    """Run a request and write its report. A failure while computing is not raised, but is its `error`."""
    folder = None if out is None else Path(out).expanduser()
    library, location = Library(catalog), FileSystem.at(store or DEFAULT_STORE).url
    result = execute(request, library, location, folder, compute, options, observer, conclude=_conclude)
    if folder and result.status != "interrupted":
        try:
            write_report(folder / REPORT_NAME, result.record, result.outputs)
        except OSError as error:
            result.record["warnings"].append(f"The report could not be written: {error.strerror or error}.")
    finished, asked = Run(**vars(result)), request.copy()

    def again(node: str) -> Execution:
        # The outputs are asked for too, since `gc` keeps only what a graph's last run used.
        widened = dataclasses.replace(asked, nodes=[*asked.nodes, node])
        return execute(widened, library, location, None, Compute(), options, Observer())

    finished._again = again
    return finished


@_short_traceback
def check(
    graph: Location,
    inputs: Mapping[str, Any] | None = None,
    params: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Any] | None = None,
    *,
    store: Location | None = None,
    catalog: Location | None = None,
    nodes: Sequence[str] = (),
    split: Sequence[str] = (),
) -> dict[str, Any]:
    """Validate a run, and find what it would compute, without computing it. The arguments are `run`'s.

    It returns the run's record. Under `nodes`, each one whose `status` is "stale" has its `reasons`.
    """
    return preview(_request(graph, inputs, params, sweep, nodes, split), catalog, store, None)


def preview(
    request: Request, catalog: Location | None, store: Location | None, compute: Compute | None
) -> dict[str, Any]:
    """`check`, with warnings of what would not hold on `compute`."""
    library = Library(catalog)
    schedule, record = dry_run(request, library, store or DEFAULT_STORE, compute)
    explain(schedule, record, library.graph(request.graph).path)
    return record


@_short_traceback
def read(
    source: Location | list[Location] | xr.Dataset,
    kind: str | None = None,
    *,
    catalog: Location | None = None,
    store: Location | None = None,
    **options: Any,
) -> xr.Dataset:
    """Read a catalog entry, file, folder, glob or URL. Bulk data stays on disk, in Dask chunks.

    Args:
        source: What to read. A catalog entry that is another graph's output is built first, in `store`.
        kind: The kind of data. It is guessed if left out.
        catalog: The catalog file, if it is not the nearest `data_catalog.yaml`.
        store: Where a built entry's products are kept.
        options: What a catalog entry could set for this kind's reader, such as `start_time`.
    """
    opened, _ = _open(source, kind, catalog, store, options, survey=False)
    if opened.dim is None and opened.dataset.nbytes <= LARGE:
        return opened.dataset.load()
    dataset = in_chunks(opened.dataset, lazily=True).drop_encoding()
    dataset.encoding = {"source": opened.dataset.encoding.get("source")}
    dataset.encoding[LINEAGE] = opened.dataset.encoding.get(LINEAGE, {})
    return dataset


@_short_traceback
def export(
    source: Location | xr.Dataset,
    file: Location,
    kind: str | None = None,
    *,
    catalog: Location | None = None,
    store: Location | None = None,
) -> None:
    """Write a dataset, or whatever `read` takes, as NetCDF-4. An output keeps its kind and its lineage."""
    opened, kind = _open(source, kind, catalog, store, {}, survey=False)
    dataset = in_chunks(opened.dataset)
    if isinstance(source, xr.Dataset):
        dataset.attrs |= source.encoding.get(LINEAGE, {})
    dataset.attrs |= opened.dataset.encoding.get(LINEAGE, {}) | ({f"{LINEAGE}kind": kind} if kind else {})
    write_netcdf(dataset, Path(file))


def describe(
    source: str, kind: str | None, *, catalog: Location | None, store: Location | None
) -> dict[str, Any]:
    """What `uwflow show` prints: the kind's own description, or else the dataset's layout."""
    opened, kind = _open(source, kind, catalog, store, {}, survey=True)
    dataset = opened.dataset
    origin = origin_of(dataset.encoding.get(LINEAGE, {}))
    if own := registry.hook(kind, "describe"):
        return {"kind": kind, **plain(own(dataset)), **origin}
    variables = {
        f"{name}({', '.join(map(str, variable.dims))})": " ".join(
            filter(None, (str(variable.dtype), str(variable.attrs.get("units", ""))))
        )
        for name, variable in dataset.variables.items()
    }
    return {
        "kind": kind,
        "sizes": dict(dataset.sizes),
        "variables": variables,
        "attributes": plain(dataset.attrs),
        **origin,
    }


def rewrite_report(folder: Path) -> Path:
    """Write a finished run's report again, from its record and its outputs."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name the folder that a run's --out filled.")
    record = read_record(folder)
    record.pop(KEY, None)
    OutputFolder(folder, []).require_ours(REPORT_NAME)
    outputs = {}
    for name in record["outputs"]:
        if not (path := folder / f"{name}.zarr").is_dir():
            raise InputError(f"{path} is missing. Run the graph again.")
        outputs[name] = restored(open_zarr(str(path)))
    return write_report(folder / REPORT_NAME, record, outputs, redraw=True)


def _open(
    source: Any,
    kind: str | None,
    catalog: Location | None,
    store: Location | None,
    options: Mapping[str, Any],
    *,
    survey: bool,
) -> tuple[Source, str | None]:
    """A source as its reader gives it, and its kind."""
    if kind is not None and kind not in registry.kind_names():
        raise InputError(f'There is no kind "{kind}". {suggest(kind, registry.kind_names())}')
    library, builder = Library(catalog), PlanBuilder(Plan("", ""))
    found = library.dataset(source, library.folder) if isinstance(source, str) else None
    if found and found[0].graph:
        request = Request(library.pass_through(), {"source": source})
        built = execute(request, library, store or DEFAULT_STORE, None, Compute(), Options(), Observer())
        if built.error:
            raise built.error
        return Source(built.outputs["source"], ()), built.outputs["source"].attrs.get("uwflow_kind")
    ref = Sources(library, builder).bind(
        source, "source", kind and real_kind(kind), library.folder, "The source"
    )
    node = builder.plan.nodes[ref.node]
    assert isinstance(node, SourceNode)
    node.options.update(options)
    return read_source(node, survey=survey)
