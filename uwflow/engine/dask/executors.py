"""Hands tasks and their edges to Dask: its local threads, or a `distributed` client."""

from __future__ import annotations

import os
import pickle
import queue
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import threadpoolctl

from uwflow.engine import tasks
from uwflow.engine.calls.lazy_inputs import guard_new_array
from uwflow.engine.dask.clusters import require_fit
from uwflow.engine.tasks import Outcome, Task
from uwflow.version import __version__

if TYPE_CHECKING:
    from distributed import Client


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_settings, _settings_lock, _settings_users = ExitStack(), threading.Lock(), list[None]()


@contextmanager
def stage_settings() -> Iterator[None]:
    """What holds in a process for as long as any stage runs in it.

    Dask already fills the cores, so BLAS gets one thread, and a stage's own Dask arrays are computed in its
    thread. The last bits of a product would otherwise depend on how the work was divided.
    """
    import dask

    with _settings_lock:
        if not _settings_users:
            _settings.enter_context(threadpoolctl.threadpool_limits(1))
            _settings.enter_context(dask.config.set(scheduler="synchronous", array_plugins=[guard_new_array]))
        _settings_users.append(None)
    try:
        yield
    finally:
        with _settings_lock:
            _settings_users.pop()
            if not _settings_users:
                _settings.close()


class Threads:
    """Dask's threaded scheduler takes a finished graph, so each submission is one, and all share a pool."""

    is_remote = False

    def __init__(self, count: int, cleanup: ExitStack) -> None:
        self._count, self._cleanup, self._is_started = count, cleanup, False
        self._pool = ThreadPoolExecutor(count, thread_name_prefix="uwflow")
        self._ended: queue.SimpleQueue[Outcome | BaseException] = queue.SimpleQueue()
        cleanup.callback(self._pool.shutdown, wait=False, cancel_futures=True)

    def slots(self) -> int:
        """How many tasks can run at once."""
        return self._count

    def submit(self, graph: Sequence[Task]) -> None:
        if not self._is_started:
            self._cleanup.enter_context(stage_settings())
            self._is_started = True
        threading.Thread(target=self._get, args=[graph], name="uwflow-graph", daemon=True).start()

    def _get(self, tasks: Sequence[Task]) -> None:
        import dask.callbacks
        import dask.local

        graph, ended = {task.name: (task, *task.needs) for task in tasks}, self._ended
        report = (None, None, None, lambda _, outcome, *__: ended.put(outcome), None)
        try:
            callbacks = [*dask.callbacks.Callback.active, report]
            # All that is ready joins the pool's queue. Depth first would leave threads idle at the end.
            dask.local.get_async(self._pool.submit, len(graph), graph, list(graph), callbacks=callbacks)
        except BaseException as error:
            ended.put(error)

    def ended(self) -> list[tuple[str, Outcome | None]]:
        """Wait for a task to end."""
        outcomes = [self._ended.get(), *(self._ended.get() for _ in range(self._ended.qsize()))]
        for outcome in outcomes:
            if isinstance(outcome, BaseException):
                raise outcome
        return [(outcome.task, outcome) for outcome in outcomes if isinstance(outcome, Outcome)]

    def halt(self, reading: str, abandon: bool = False) -> None:
        """Let a run's tasks stop after the piece that they are on. With `abandon`, nobody waits."""
        _halt(reading)
        if abandon:
            self._ended = queue.SimpleQueue()

    def run_all(self, functions: Sequence[Callable[[], Any]]) -> list[Any]:
        import dask.threaded

        graph = {f"call-{number}": (function,) for number, function in enumerate(functions)}
        return list(dask.threaded.get(graph, list(graph), pool=self._pool))


class Distributed:
    """A client's workers. `connect` is called only once there is work for them.

    `entry` is the run's entry in the store, by which a worker knows that it sees the client's store.
    """

    is_remote = True

    def __init__(self, connect: Callable[[], Client], entry: str, expected_slots: int = 1) -> None:
        self._connect, self._entry, self._expected_slots = connect, entry, expected_slots
        self._client: Client | None = None
        self._futures: dict[str, Any] = {}
        self._tasks: dict[Any, Task] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

    @property
    def client(self) -> Client:
        if self._client is None:
            self._client = self._connect()
        return self._client

    def slots(self) -> int:
        return max(sum(self.client.nthreads().values()), self._expected_slots)

    def submit(self, graph: Sequence[Task]) -> None:
        for task in graph:
            edges, key = [self._futures[name] for name in task.needs], task.name + uuid.uuid4().hex[:8]
            future = self.client.submit(partial(_on_worker, task, self._entry, __version__), *edges, key=key)
            self._futures[task.name], self._tasks[future.key] = future, task
            future.add_done_callback(lambda done: self._ended.put(done.key))

    def ended(self) -> list[tuple[str, Outcome | None]]:
        """Wait for a task to end. One that was lost, through no fault of its own, has no outcome."""
        while (task := self._tasks.pop(self._ended.get(), None)) is None:
            pass
        # Dask would compute a lost result again for as long as its future is held.
        future = self._futures.pop(task.name)
        try:
            outcome = future.result()
        except Exception as error:
            if getattr(error, "task", future.key) != future.key:
                return [(task.name, None)]
            outcome = task.nothing().add_failure(error.with_traceback(None), task.recipe.node)
        return [(task.name, _with_causes(outcome, pickle.loads))]

    def halt(self, reading: str, abandon: bool = False) -> None:
        if self._futures and self.client.status == "running":
            if abandon:
                self.client.cancel(list(self._futures.values()))
                self._futures, self._tasks = {}, {}
            self.client.run(_halt, reading, on_error="ignore")

    def run_all(self, functions: Sequence[Callable[[], Any]]) -> list[Any]:
        return list(self.client.gather([self.client.submit(function, pure=False) for function in functions]))


Executor = Threads | Distributed


def _halt(reading: str) -> None:
    tasks.halted.add(reading)


def _on_worker(task: Task, entry: str, version: str, *upstream: Outcome) -> Outcome:
    """A task in a worker's process, which may have joined after the others were checked."""
    from distributed.protocol.pickle import dumps
    from tblib import pickling_support

    try:
        require_fit(task.store.fs, entry, version)
        _ = task.recipe.stage  # Its libraries must be loaded before their threads can be limited.
        with stage_settings():
            outcome = task(*upstream)
    except Exception as error:
        outcome = task.nothing().add_failure(error, task.recipe.node)
    return _with_causes(outcome, lambda cause: pickling_support.install(cause) or dumps(cause))


def _with_causes(outcome: Outcome, convert: Callable[[Any], Any]) -> Outcome:
    """Exceptions travel as bytes, so that one which cannot be pickled or loaded costs only itself."""
    for index, failure in enumerate(outcome.failures):
        outcome.failures[index] = failure._replace(cause=None)
        with suppress(Exception):
            outcome.failures[index] = failure._replace(cause=failure.cause and convert(failure.cause))
    return outcome
