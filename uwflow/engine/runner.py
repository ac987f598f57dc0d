"""One run, from a request to its outputs and record."""

from __future__ import annotations

import os
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uwflow.engine.calls.caller import shared_inputs
from uwflow.engine.dask.compute import Compute
from uwflow.engine.dask.executors import Threads, usable_cores
from uwflow.engine.outcomes import Failure
from uwflow.engine.rehearsal import rehearse
from uwflow.engine.schedule import Options, Schedule
from uwflow.engine.tally import Observer
from uwflow.engine.tasks import just_finished
from uwflow.errors import InputError, StageError, collect_warnings, placed
from uwflow.graph.files.library import Library
from uwflow.graph.files.secrets import redact
from uwflow.graph.plan.nodes import StageNode
from uwflow.graph.plan.resolve import Request, resolve
from uwflow.output.datasets import Outputs
from uwflow.output.delivery import Delivery
from uwflow.output.folder import OutputFolder
from uwflow.provenance import history, records, stored_outputs
from uwflow.store import packs
from uwflow.store.chunks import LARGE, in_chunks
from uwflow.store.encoding import encode
from uwflow.store.file_system import StoreFault
from uwflow.store.products import SCRATCH, open_store

if TYPE_CHECKING:
    import xarray as xr

LOGS = "logs"
FAILURES_NAMED = 10
MOST_REPAIRS = 100
"""Rounds of discarding damaged packs and computing their pieces again, before the store is given up on."""


class PointsFailed(StageError):
    """Stages failed, at some sweep points or at all."""


@dataclass(repr=False)
class Execution:
    """What `execute` gives. Users get it as `uwflow.Run`, which documents it."""

    outputs: Outputs = field(default_factory=Outputs)
    record: dict[str, Any] = field(default_factory=dict)
    out: Path | None = None
    error: BaseException | None = None
    announced: list[str] = field(default_factory=list)
    """The warnings that the observer was given before any computing."""
    inner: Callable[[str], xr.Dataset | None] = lambda _: None
    """The dataset of a node, if this run has it in the store."""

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
    vet: Callable[[Schedule], None] = lambda _: None,
    conclude: Callable[[Execution], None] = lambda _: None,
) -> Execution:
    """Raises `InputError` for what is wrong before any computing. Later faults are the run's `error`.

    `vet` may refuse the run once its sources are open, and `conclude` may add to its record.
    """
    with collect_warnings() as of_plan:
        plan = resolve(request, library)
    graph = library.graph(request.graph).path
    if options.batch is not None and options.batch < 1:
        raise InputError("A batch holds at least one piece.")
    folder = OutputFolder(out, [*plan.outputs, *plan.inspected]) if out else None
    store = open_store(location, create=True)
    entry = history.entry_name(store, graph)
    # A dry schedule writes nothing to the store.
    options = replace(options, dry=store.is_read_only, logs=out and out / LOGS)
    run, in_memory = Execution(out=out, announced=of_plan + compute.review(plan)), list[Any]()
    for message in run.announced:
        observer.warned(message)
    described = records.describe_request(request, in_memory)
    with ExitStack() as cleanup:
        _forget(cleanup)
        executor, scratch = compute.executor(cleanup, store, entry), f"{SCRATCH}{uuid.uuid4().hex}"
        schedule = Schedule(plan, store, executor, options, observer, scratch)
        opening = history.opening_entry(schedule, graph, out)
        try:
            history.write_entry(store, entry, opening)
            schedule.warnings = run.announced + schedule.sources.open()
            vet(schedule)
        except BaseException as error:
            store.fs.discard([] if store.is_read_only else [entry])
            raise _disk_fault(error) if isinstance(error, OSError) else error from None
        if not store.is_read_only:
            cleanup.callback(store.summarise, opening["families"])
            if any(isinstance(node, StageNode) and not node.stored for node in plan.nodes.values()):
                cleanup.callback(store.fs.destroy, f"pieces/{scratch}")
        delivery = Delivery(schedule, folder, history.run_id(entry), opening["started"])
        run.outputs = delivery.outputs
        try:
            _compute(schedule, delivery)
            run.inner = delivery.node
            for number, dataset in enumerate(in_memory, 1):
                if folder:
                    _keep_input(f"inputs/input_{number}", dataset, folder)
            run.error = _as_error(schedule.failures, options)
        except (InputError, StageError, KeyboardInterrupt) as error:
            if store.is_read_only and not delivery.outputs:
                raise  # Nothing was done, so an earlier record stays.
            run.error = error
        except OSError as error:
            run.error = _disk_fault(error)
        stopped = "interrupted" if isinstance(run.error, KeyboardInterrupt) else "failed"
        status = stopped if run.error else "ok"
        run.record = records.make_record(status, opening["started"], described, library, schedule)
        run.record |= {"id": history.run_id(entry), "out": out and os.path.abspath(out), **delivery.listed}
        run.record["on_workers"] = executor.is_remote
        run.record |= {"error": redact(str(run.error))} if run.error else {}
        conclude(run)
        try:
            if folder:
                folder.write_record(run.record)
            stored_outputs.keep(store, entry, delivery.references)
            history.write_entry(store, entry, history.closing_entry(opening, run.record, schedule))
        except (OSError, StoreFault) as error:
            run.error = run.error or (error if isinstance(error, StoreFault) else _disk_fault(error))
            run.record["status"] = "failed"
    return run


def _forget(cleanup: ExitStack) -> None:
    """Drop what this process has read of any store, now and at the end."""
    for clear in (packs.forget, shared_inputs.cache_clear, just_finished.cache_clear):
        clear()
        cleanup.callback(clear)


def _compute(schedule: Schedule, delivery: Delivery) -> None:
    for _ in range(MOST_REPAIRS):
        try:
            schedule.run()
            stale = [name for name, report in schedule.reports.items() if report.status == "stale"]
            if stale := [name for name in stale if isinstance(schedule.plan.nodes[name], StageNode)]:
                raise schedule.store.refusal(stale)
            delivery.hand_over()
            return
        except packs.Damaged as error:
            message = "The store's {} was missing or damaged, so its pieces were computed again."
            schedule.warnings += map(message.format, () if schedule.store.is_read_only else error.args)
            schedule.store.withdraw(error.args)
            packs.forget()
    raise StageError(f"The store {schedule.store.fs} keeps losing data. Check its disk, or choose another.")


def _keep_input(name: str, dataset: xr.Dataset, folder: OutputFolder) -> None:
    """A dataset passed from Python has no file, so a small one is kept for `reproduce`."""
    with suppress(TypeError):
        if dataset.nbytes <= LARGE and not folder.holds(name, identity := encode(dataset).digest()):
            folder.export(name, in_chunks(dataset), identity, None)


def _disk_fault(error: OSError) -> StageError:
    return StageError(redact(f"Cannot write {error.filename or 'the results'}: {error.strerror or error}."))


def _as_error(failures: list[Failure], options: Options) -> Exception | None:
    if not failures:
        return None
    first = failures[0]
    if first.by_user and not options.keep_going:
        error: Exception = placed(_place(first), first.error)
    else:
        named = failures[: FAILURES_NAMED if options.keep_going else 1]
        message = "\n".join(f"{_place(failure)} failed: {failure.error}" for failure in named)
        if options.keep_going and len(failures) > len(named):
            message += f"\n{len(failures) - len(named):,} more failed. The record lists them all."
        error = PointsFailed(f"{first.traceback}\n{message}".strip())
    error.__cause__ = first.cause
    return error


def _place(failure: Failure) -> str:
    return f'node "{failure.node}"' + (f" at {failure.label}" if failure.label else "")


def dry_run(
    request: Request, library: Library, location: str | os.PathLike[str], compute: Compute | None
) -> tuple[Schedule, dict[str, Any]]:
    """Find what a run would compute, writing nothing. `compute` is where it would, if that is known."""
    with collect_warnings() as of_plan:
        plan, options = resolve(request, library), Options(dry=True, keep_going=True)
    with ExitStack() as cleanup:
        _forget(cleanup)
        executor = Threads(usable_cores(), cleanup)
        schedule = Schedule(plan, open_store(location), executor, options, Observer(), "scratch")
        schedule.warnings = of_plan + (compute.review(plan) if compute else []) + schedule.sources.open()
        try:
            schedule.run()
            if not schedule.failures:
                rehearse(schedule)
        except packs.Damaged as error:
            remedy = "Run `uwflow verify`, or just run the graph."
            raise InputError(f"The store's {error.args[0]} is damaged. {remedy}") from None
    if fault := _as_error(schedule.failures, Options()):
        raise fault
    described = records.describe_request(request, [])
    return schedule, records.make_record("ok", records.now(), described, library, schedule)
