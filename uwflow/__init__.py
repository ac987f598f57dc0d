"""Dataflow graphs for underwater acoustics.

`docs/python.md` describes the public API: the names here, and a few in other modules.
"""

from typing import TYPE_CHECKING, Any

from uwflow.errors import InputError, StageError, UwflowWarning, warn
from uwflow.graph.stages.decorator import Kind, Map, Reduce, Scan, Units, stage, without_overlap
from uwflow.version import __version__

if TYPE_CHECKING:
    from uwflow.api import Run, check, export, read, run

__all__ = [
    "InputError",
    "Kind",
    "Map",
    "Reduce",
    "Run",
    "Scan",
    "StageError",
    "Units",
    "UwflowWarning",
    "__version__",
    "check",
    "export",
    "read",
    "run",
    "stage",
    "warn",
    "without_overlap",
]


def __getattr__(name: str) -> Any:
    """Import the engine on first use, so that `uwflow --help` and a module of stages start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'uwflow' has no attribute {name!r}")
    from uwflow import api

    return getattr(api, name)


def __dir__() -> list[str]:
    """For completion in a notebook, which would miss the names that are imported on first use."""
    return sorted({*globals(), *__all__})
