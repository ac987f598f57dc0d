"""The `uwflow` command. Each subcommand imports what it needs, so that `--help` answers at once."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
import time
from typing import Annotated

import typer

from uwflow.cli import authoring, browsing, history, running, upkeep
from uwflow.errors import InputError, StageError
from uwflow.graph.files.secrets import redact
from uwflow.version import __version__

GRACE_SECONDS = 2.0
"""After Ctrl-C, how long running tasks get to store what they have finished."""

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    running.run,
    running.demo,
    running.check,
    browsing.show,
    browsing.graphs,
    browsing.stages,
    authoring.init,
    authoring.draw,
    authoring.schema,
    authoring.export,
    upkeep.report,
    history.runs,
    history.diff,
    history.reproduce,
    upkeep.verify,
    upkeep.gc,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"uwflow {__version__}")
        raise typer.Exit


@app.callback()
def about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Dataflow graphs for underwater acoustics. Try: uwflow demo"""


def main() -> None:
    """Exit with 0 when done, 1 if a stage failed, 2 if the input is at fault, and 130 if interrupted."""
    # Being told to stop is treated as Ctrl-C is, so that a cluster's jobs are cancelled.
    for name in ("SIGINT", "SIGTERM"):
        signal.signal(getattr(signal, name), signal.default_int_handler)
    # At exit Python would search every loaded library for garbage, which takes a tenth of a short run.
    atexit.register(gc.freeze)
    # An answer has ± and β in it, which a pipe's encoding may lack.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (InputError, StageError) as error:
        print(redact(str(error)), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        _abandon_tasks()
    except SystemExit as stop:
        if stop.code == 130:
            _abandon_tasks()
        raise


def _abandon_tasks() -> None:
    """A thread cannot be interrupted, and Python would wait for its piece, however long."""
    deadline = time.monotonic() + GRACE_SECONDS
    try:
        for thread in threading.enumerate():
            if thread.name.startswith("uwflow"):
                thread.join(max(deadline - time.monotonic(), 0))
        print("Interrupted. What had finished is kept, and the next run goes on from there.", file=sys.stderr)
        sys.stdout.flush()
    finally:
        os._exit(130)
