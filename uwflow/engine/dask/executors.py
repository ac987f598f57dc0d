"""Hands tasks to Dask: its local threads, or a `distributed` client."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import threadpoolctl

from uwflow.engine import tasks
from uwflow.engine.calls import stage_of
from uwflow.engine.dask.clusters import require_fit
from uwflow.engine.tasks import Outcome, Task, describe
from uwflow.version import __version__

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")
OnDone = Callable[[Task, Outcome], None]


class Executor(Protocol):
    is_remote: bool

    def slots(self) -> int:
        """How many tasks can run at once."""

    def run(self, wave: Sequence[Task], on_done: OnDone) -> None:
        """Run tasks, reporting each as it ends."""

    def run_all(self, functions: Sequence[Callable[[], Result]]) -> list[Result]: ...


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_blas_thread() -> Any:
    """Dask already fills the cores, and the last bits of a product depend on how BLAS divides it."""
    return threadpoolctl.threadpool_limits(1)


@dataclass
class Threads:
    count: int
    is_remote: bool = False

    def slots(self) -> int:
        return self.count

    def run(self, wave: Sequence[Task], on_done: OnDone) -> None:
        by_name = {task.name: task for task in wave}
        graph = {task.name: (task, task.after) if task.after else (task,) for task in wave}
        try:
            with one_blas_thread():
                self._get(graph, lambda name, outcome, *_: on_done(by_name[name], outcome))
        except BaseException:
            tasks.halt(wave[0].run)
            raise

    def run_all(self, functions: Sequence[Callable[[], Result]]) -> list[Result]:
        return list(self._get({f"call-{i}": (function,) for i, function in enumerate(functions)}))

    def _get(self, graph: dict[str, Any], after_each: Callable[..., None] | None = None) -> Any:
        import dask.threaded

        pool = ThreadPoolExecutor(self.count, thread_name_prefix="uwflow")
        try:
            return dask.threaded.get(
                graph, list(graph), pool=pool, callbacks=[(None, None, None, after_each, None)]
            )
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


class Distributed:
    """A client's workers. `connect` is called only once there is work for them."""

    is_remote = True

    def __init__(self, connect: Callable[[], Client], expected_slots: int = 1) -> None:
        self._connect = connect
        self._client: Client | None = None
        self.expected_slots = expected_slots

    @property
    def client(self) -> Client:
        if self._client is None:
            self._client = self._connect()
        return self._client

    def slots(self) -> int:
        return max(sum(self.client.nthreads().values()), self.expected_slots)

    def run(self, wave: Sequence[Task], on_done: OnDone) -> None:
        from distributed import as_completed

        futures: dict[str, Any] = {}
        waiting: dict[Any, Task] = {}
        try:
            for task in wave:
                previous = [futures[task.after]] if task.after else []
                key = f"{task.recipe.node}-{task.name}"
                futures[task.name] = self.client.submit(_OnWorker(task, __version__), *previous, key=key)
                waiting[futures[task.name]] = task
            for future in as_completed(list(waiting), loop=self.client.loop, raise_errors=False):
                if future not in waiting:
                    continue
                task = waiting.pop(future)
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = Outcome(
                        failures=[describe(error, "", task.recipe.node, "")._replace(traceback="")]
                    )
                on_done(task, outcome)
                if outcome.failures and not task.keep_going:
                    doomed = [each for each, other in waiting.items() if other.group == task.group]
                    self.client.cancel(doomed)
                    waiting = {each: other for each, other in waiting.items() if other.group != task.group}
        finally:
            if waiting and self.client.status == "running":
                self.client.cancel(list(waiting))
                self.client.run(tasks.halt, wave[0].run, on_error="ignore")

    def run_all(self, functions: Sequence[Callable[[], Result]]) -> list[Result]:
        return list(self.client.gather([self.client.submit(function, pure=False) for function in functions]))


@dataclass(frozen=True)
class _OnWorker:
    """A task in a worker's process, which may have joined after the others were checked."""

    task: Task
    version: str

    def __call__(self, previous: Outcome | None = None) -> Outcome:
        try:
            require_fit(self.task.volume, self.task.entry, self.version)
            stage_of(self.task.recipe)
        except Exception as error:
            return Outcome(failures=[describe(error, "", self.task.recipe.node, "")])
        one_blas_thread()
        return self.task(previous)
