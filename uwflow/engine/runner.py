"""One run, from a request to its outputs and record."""

from __future__ import annotations

import os
import re
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uwflow.engine import calls
from uwflow.engine.dask import clusters
from uwflow.engine.dask.executors import Distributed, Executor, Threads, usable_cores
from uwflow.engine.dask.job_queue import JobQueue
from uwflow.engine.frames import SMALL, from_dataset
from uwflow.engine.schedule import Observer, Options, Schedule
from uwflow.engine.tasks import Failure
from uwflow.errors import InputError, StageError, placed
from uwflow.graph.files.library import Library
from uwflow.graph.files.locations import is_url
from uwflow.graph.files.secrets import redact
from uwflow.graph.plan.resolve import Request, resolve
from uwflow.output.datasets import Outputs, with_lineage
from uwflow.output.folder import OutputFolder
from uwflow.provenance import history as entries
from uwflow.provenance import records
from uwflow.store.packs import Damaged
from uwflow.store.products import Store

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

MOST_REPAIRS = 100
"""Rounds of discarding damaged packs and computing their pieces again, before the store is given up on."""


class PointsFailed(StageError):
    """Stages failed, at some sweep points or at all."""


@dataclass(frozen=True)
class Compute:
    """Where tasks run: at most one of the first three is set. With none, on `threads` local threads."""

    client: Client | None = None
    workers: int | None = None
    cluster: str | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        if sum(each is not None for each in (self.client, self.workers, self.cluster, self.threads)) > 1:
            raise InputError("Choose one of workers, threads, a cluster and a client.")
        if min(1 if each is None else each for each in (self.workers, self.threads)) < 1:
            raise InputError("The number of workers or threads must be at least 1.")

    def job_queue(self) -> JobQueue | None:
        """The cluster file, read and checked, if `cluster` is not a scheduler's address."""
        if not self.cluster or is_url(self.cluster) or re.fullmatch(r"[\w.-]+:\d+", self.cluster):
            return None
        return JobQueue(Path(self.cluster))

    def executor(self, cleanup: ExitStack, store: Store, entry: str) -> Executor:
        """Nothing is started or joined until there is work for it. `cleanup` stops what was started."""
        if not (self.client is not None or self.workers or self.cluster):
            return Threads(self.threads or usable_cores())
        queue = self.job_queue()

        def connect() -> Client:
            if self.client is not None:
                client = self.client
            elif self.workers:
                client = cleanup.enter_context(clusters.local_cluster(self.workers))
            else:
                client = cleanup.enter_context(
                    queue.started() if queue else clusters.joined_cluster(self.cluster or "")
                )
            clusters.check_workers(client, store.volume, entry)
            return client

        return Distributed(connect, queue.slots if queue else 1)


@dataclass(repr=False)
class Execution:
    """What `execute` gives. Users get it as `uwflow.Run`, which documents it."""

    outputs: Outputs = field(default_factory=Outputs)
    record: dict[str, Any] = field(default_factory=dict)
    out: Path | None = None
    error: BaseException | None = None

    @property
    def status(self) -> str:
        return str(self.record["status"])

    @property
    def has_failed_points(self) -> bool:
        """Whether a stage's failure is all that went wrong."""
        return isinstance(self.error, PointsFailed)

    @property
    def nodes(self) -> dict[str, Any]:
        return dict(self.record["nodes"])


def execute(
    request: Request,
    library: Library,
    location: str | os.PathLike[str],
    out: Path | None,
    compute: Compute,
    options: Options,
    observer: Observer,
) -> Execution:
    """Raises `InputError` for what is wrong before any computing. Later faults are the run's `error`."""
    plan = resolve(request, library)
    graph = library.graph(request.graph).path
    if options.batch is not None and options.batch < 1:
        raise InputError("A batch holds at least one piece.")
    folder = OutputFolder(out, list(plan.outputs)) if out else None
    store, entry = Store(location, create=True), entries.entry_name(graph)
    opening = entries.opening_entry(plan, graph, out)
    run, in_memory = Execution(out=out), list[Any]()
    described = records.describe_request(request, in_memory)
    calls.forget()
    with ExitStack() as cleanup:
        cleanup.callback(calls.forget)
        schedule = Schedule(plan, store, compute.executor(cleanup, store, entry), options, observer, entry)
        try:
            entries.write_entry(store, entry, opening)
            schedule.open_sources()
        except BaseException as error:
            store.volume.remove([entry])
            raise _disk_fault(error) if isinstance(error, OSError) else error from None
        paths: dict[str, Path] = {}
        try:
            _compute(schedule, run, folder, paths)
            for number, dataset in enumerate(in_memory if folder else (), 1):
                _keep_input(f"input_{number}", dataset, folder)
            run.error = _as_error(schedule.failures, options)
        except (InputError, StageError, KeyboardInterrupt) as error:
            run.error = error
        except OSError as error:
            run.error = _disk_fault(error)
        stopped = "interrupted" if isinstance(run.error, KeyboardInterrupt) else "failed"
        status = stopped if run.error else "ok"
        run.record = records.make_record(status, opening["started"], described, library, schedule)
        run.record["outputs"] = {name: str(path) for name, path in paths.items()}
        run.record["digests"] = {
            name: each.attrs["uwflow_digest"] for name, each in run.outputs.frames.items()
        }
        run.record |= {"error": redact(str(run.error))} if run.error else {}
        try:
            if folder:
                folder.write_record(run.record)
            entries.write_entry(store, entry, entries.closing_entry(opening, run.record, schedule))
        except OSError as error:
            run.error = run.error or _disk_fault(error)
            run.record["status"] = "failed"
    return run


def _compute(schedule: Schedule, run: Execution, folder: OutputFolder | None, paths: dict[str, Path]) -> None:
    for _ in range(MOST_REPAIRS):
        try:
            schedule.run()
            for name, (identity, frame) in schedule.outputs().items():
                ref = schedule.plan.outputs[name]
                frame = with_lineage(
                    frame.loaded() if frame.nbytes <= SMALL else frame, identity, ref, schedule.plan
                )
                run.outputs.frames[name] = frame
                if folder:
                    paths[name] = folder.export(name, frame, list(schedule.plan.dims[ref.node]))
            return
        except Damaged as error:
            for pack in error.args:
                schedule.warnings.append(
                    f"The store's {pack} was missing or damaged, so its pieces were computed again."
                )
                schedule.store.discard(pack)
            calls.forget()
    raise StageError(
        f"The store {schedule.store.volume} keeps losing data. Check its disk, or choose another store."
    )


def _keep_input(name: str, dataset: xr.Dataset, folder: OutputFolder | None) -> None:
    """A dataset passed from Python has no file, so a small one is kept for `reproduce`."""
    if folder and dataset.nbytes <= SMALL:
        with suppress(TypeError):
            frame = from_dataset(dataset)
            folder.export_store(f"inputs/{name}.zarr", frame, frame.digest())


def _disk_fault(error: OSError) -> StageError:
    return StageError(redact(f"Cannot write {error.filename or 'the results'}: {error.strerror or error}."))


def _as_error(failures: list[Failure], options: Options) -> Exception | None:
    if not failures:
        return None
    first = failures[0]
    place = f'node "{first.node}"' + (f" at {first.label}" if first.label else "")
    if first.by_user and not options.keep_going:
        return placed(place, first.error)
    message = f"{place} failed: {first.error}"
    if len(failures) > 1 and options.keep_going:
        message += f"\n{len(failures) - 1} more failed. The record lists them all."
    return PointsFailed(f"{first.traceback}\n{message}".strip())


def dry_run(
    request: Request, library: Library, location: str | os.PathLike[str]
) -> tuple[Schedule, dict[str, Any]]:
    """Find what a run would compute, writing nothing."""
    plan, store = resolve(request, library), Store(location, create=False)
    schedule = Schedule(
        plan, store, Threads(usable_cores()), Options(dry=True, keep_going=True), Observer(), ""
    )
    schedule.open_sources()
    try:
        schedule.run()
    except Damaged as error:
        raise InputError(
            f"The store's {error.args[0]} is damaged. Run `uwflow verify`, or just run the graph."
        ) from None
    finally:
        calls.forget()
    if fault := _as_error(schedule.failures, Options()):
        raise fault
    return schedule, records.make_record(
        "ok", records.now(), records.describe_request(request, []), library, schedule
    )
