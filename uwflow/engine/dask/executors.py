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
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import threadpoolctl

from uwflow.engine import tasks
from uwflow.engine.dask.clusters import require_fit
from uwflow.engine.lazy_inputs import guard_new_array
from uwflow.engine.stage_code import stage_of
from uwflow.engine.tasks import Outcome, Task, note_failure
from uwflow.version import __version__

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")


class Executor(Protocol):
    is_remote: bool
    extends_its_graph: bool
    """Whether a task may have an edge from one that was submitted before it, and is still running."""

    def slots(self) -> int:
        """How many tasks can run at once."""

    def submit(self, graph: Sequence[Task]) -> None: ...

    def ended(self) -> list[tuple[str, Outcome | None]]:
        """Wait for a task to end. One that was lost, through no fault of its own, has no outcome."""

    def halt(self, reading: str) -> None:
        """Let a run's tasks stop after the piece that they are on."""

    def abandon(self, reading: str) -> None:
        """The same, when nobody will wait for them."""

    def run_all(self, functions: Sequence[Callable[[], Result]]) -> list[Result]: ...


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

    is_remote = extends_its_graph = False

    def __init__(self, count: int, cleanup: ExitStack) -> None:
        self._count, self._cleanup, self._is_started = count, cleanup, False
        self._pool = ThreadPoolExecutor(count, thread_name_prefix="uwflow")
        self._ended: queue.SimpleQueue[Outcome | BaseException] = queue.SimpleQueue()
        cleanup.callback(self._pool.shutdown, wait=False, cancel_futures=True)

    def slots(self) -> int:
        return self._count

    def submit(self, graph: Sequence[Task]) -> None:
        if not self._is_started:
            self._cleanup.enter_context(stage_settings())
            self._is_started = True
        threading.Thread(target=self._get, args=[graph], name="uwflow-graph", daemon=True).start()

    def _get(self, tasks: Sequence[Task]) -> None:
        import dask.callbacks
        import dask.threaded

        graph, ended = {task.name: (task, *task.needs) for task in tasks}, self._ended
        report = (None, None, None, lambda _, outcome, *__: ended.put(outcome), None)
        try:
            dask.threaded.get(
                graph, list(graph), pool=self._pool, callbacks=[*dask.callbacks.Callback.active, report]
            )
        except BaseException as error:
            ended.put(error)

    def ended(self) -> list[tuple[str, Outcome | None]]:
        outcomes = [self._ended.get(), *(self._ended.get() for _ in range(self._ended.qsize()))]
        for outcome in outcomes:
            if isinstance(outcome, BaseException):
                raise outcome
        return [(outcome.task, outcome) for outcome in outcomes if isinstance(outcome, Outcome)]

    def halt(self, reading: str) -> None:
        tasks.halt(reading)

    def abandon(self, reading: str) -> None:
        tasks.halt(reading)
        self._ended = queue.SimpleQueue()

    def run_all(self, functions: Sequence[Callable[[], Result]]) -> list[Result]:
        import dask.threaded

        graph = {f"call-{number}": (function,) for number, function in enumerate(functions)}
        return list(dask.threaded.get(graph, list(graph), pool=self._pool))


class Distributed:
    """A client's workers. `connect` is called only once there is work for them.

    `entry` is the run's entry in the store, by which a worker knows that it sees the client's store.
    """

    is_remote = extends_its_graph = True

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
            future = self.client.submit(_OnWorker(task, self._entry, __version__), *edges, key=key)
            self._futures[task.name], self._tasks[future.key] = future, task
            future.add_done_callback(lambda done: self._ended.put(done.key))

    def ended(self) -> list[tuple[str, Outcome | None]]:
        while (task := self._tasks.pop(self._ended.get(), None)) is None:
            pass
        # Dask would compute a lost result again for as long as its future is held.
        future = self._futures.pop(task.name)
        try:
            outcome = future.result()
        except Exception as error:
            if getattr(error, "task", future.key) != future.key:
                return [(task.name, None)]
            note_failure(outcome := task.nothing(), error.with_traceback(None), task.recipe.node, "")
        outcome.failures = [failure._replace(cause=_unpickled(failure.cause)) for failure in outcome.failures]
        return [(task.name, outcome)]

    def halt(self, reading: str) -> None:
        if self._futures and self.client.status == "running":
            self.client.run(tasks.halt, reading, on_error="ignore")

    def abandon(self, reading: str) -> None:
        if self._futures and self.client.status == "running":
            self.client.cancel(list(self._futures.values()))
        self.halt(reading)
        self._futures, self._tasks = {}, {}

    def run_all(self, functions: Sequence[Callable[[], Result]]) -> list[Result]:
        return list(self.client.gather([self.client.submit(function, pure=False) for function in functions]))


def _unpickled(cause: Any) -> BaseException | None:
    with suppress(Exception):  # The failure's text is enough to go on with.
        return pickle.loads(cause)  # type: ignore[no-any-return]
    return None


@dataclass(frozen=True)
class _OnWorker:
    """A task in a worker's process, which may have joined after the others were checked."""

    task: Task
    entry: str
    version: str

    def __call__(self, *upstream: Outcome) -> Outcome:
        import cloudpickle
        from distributed.core import clean_exception, error_message

        try:
            require_fit(self.task.store.fs, self.entry, self.version)
            stage_of(self.task.recipe)
        except Exception as error:
            note_failure(outcome := self.task.nothing(), error, self.task.recipe.node, "")
        else:
            with stage_settings():
                outcome = self.task(*upstream)
        # Dask's own way copes with an exception that cannot be pickled. Only the client unpickles it.
        outcome.failures = [
            failure._replace(
                cause=failure.cause and cloudpickle.dumps(clean_exception(**error_message(failure.cause))[1])
            )
            for failure in outcome.failures
        ]
        return outcome
