"""A cluster file, and the batch jobs that dask-jobqueue starts from it."""

from __future__ import annotations

import contextlib
import importlib
import inspect
import re
import shlex
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from uwflow.engine.dask.clusters import LOOPBACK, wait_for_a_worker
from uwflow.errors import InputError, suggest
from uwflow.graph.files import yaml_file

if TYPE_CHECKING:
    from distributed import Client

QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
_SHELL_LINES = {
    "job_script_prologue",
    "job_script_epilogue",
    "job_extra_directives",
    "job_directives_skip",
    "shebang",
}
"""Options that are meant to be lines of the job script. Every other one must stay one harmless word."""
_WORD = re.compile(r"[\w@%+=:,./ -]*")


def _import_jobqueue() -> ModuleType:
    """Importing dask-jobqueue makes Ctrl-C exit with status 0, so the handler is put back."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        return importlib.import_module("dask_jobqueue")
    except ImportError:
        raise InputError(
            "A cluster file needs dask-jobqueue. Install uwflow with its `cluster` extra."
        ) from None
    finally:
        if handler is not None and signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)


class JobQueue:
    """A cluster file: `scheduler`, `jobs`, and the options of that dask-jobqueue cluster."""

    def __init__(self, path: Path) -> None:
        given = yaml_file.parse(yaml_file.read_text(path), str(path))
        if not isinstance(given, yaml_file.Located):
            raise InputError(f"{path}:1: expected a mapping with `scheduler`, `cores` and `memory`.")
        self.where = given.where
        self.options = {str(key).lower(): value for key, value in given.items()}
        self.options.pop("version", None)
        queue = str(self.options.pop("scheduler", path.stem)).lower()
        if queue not in QUEUES:
            raise InputError(
                f"{given.where('scheduler')}: `scheduler` must name the batch system. "
                f"{suggest(queue, QUEUES)}"
            )
        self.cluster_class = getattr(_import_jobqueue(), QUEUES[queue])
        self.jobs = self._count("jobs", self.options.pop("jobs", 1))
        self.wait = self._count("wait", self.options.pop("wait", 24 * 3600))
        self.options.setdefault("processes", self._count("cores", self.options.setdefault("cores", 1)))
        self._check_options()

    def _count(self, key: str, value: Any) -> int:
        if type(value) is not int or value < 1:
            raise InputError(f"{self.where(key)}: `{key}` must be a whole number of at least 1.")
        return value

    def _check_options(self) -> None:
        classes = (*self.cluster_class.job_cls.__mro__, *self.cluster_class.__mro__)
        ours = [each for each in classes if each.__module__.startswith("dask_jobqueue")]
        known = {name for each in ours for name in inspect.signature(each.__init__).parameters} - {"self"}
        for key, value in self.options.items():
            if key not in known:
                raise InputError(
                    f'{self.where(key)}: unknown option "{key}". {suggest(key, [*known, "jobs", "wait"])}'
                )
            for text in value if isinstance(value, list) else [value]:
                if key not in _SHELL_LINES and isinstance(text, str) and not _WORD.fullmatch(text):
                    raise InputError(
                        f"{self.where(key)}: `{key}` goes into a job script, so it may hold only letters, "
                        "digits, blanks and _@%+=:,./-. Put shell commands under `job_script_prologue`."
                    )
        if "memory" not in self.options:
            raise InputError(f"{self.where()}: `memory` is missing. Give each job's, as in `memory: 8GB`.")

    @property
    def slots(self) -> int:
        return int(self.jobs * self.options["cores"])

    def cluster(self) -> Any:
        """The cluster, with no job submitted yet."""
        options = {
            "python": shlex.quote(sys.executable),
            "job_name": "uwflow",
            "silence_logs": "critical",
            **self.options,
        }
        for key in ("local_directory", "name"):  # These become arguments of the worker's command.
            options |= {key: shlex.quote(str(options[key]))} if key in options else {}
        options["scheduler_options"] = {
            "dashboard_address": f"{LOOPBACK}:0",
            "dashboard": False,
            **options.get("scheduler_options", {}),
        }
        try:
            return self.cluster_class(**options)
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"{self.where()}: the cluster cannot start: {error.__cause__ or error}"
            ) from None

    @contextlib.contextmanager
    def started(self) -> Iterator[Client]:
        """Submit the jobs and wait for the first. All are cancelled on the way out, whatever the cause."""
        from distributed import Client

        with self.cluster() as cluster, Client(cluster, set_as_default=False) as client:
            try:
                cluster.sync(_submit, cluster, self.jobs)
            except (RuntimeError, OSError, ValueError) as error:
                reason = str(error).partition("stderr:")[2].strip() or error
                raise InputError(f"{self.where()}: the batch system refused the job: {reason}") from None
            wait_for_a_worker(client, self.wait)
            yield client


async def _submit(cluster: Any, jobs: int) -> None:
    """Scale up and await the submissions, since a refusal in the background would only be logged."""
    from distributed.core import Status

    cluster.scale(jobs=jobs)
    try:
        await cluster._correct_state()
    finally:
        for job in cluster.workers.values():
            if job.status == Status.created:  # It was refused, and the cluster could not close with it so.
                job.status = Status.failed
