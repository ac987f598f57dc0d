"""How uwflow tells a user that something is wrong."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

MOST_CHOICES = 20
"""Names that a message lists, so that it fits on a few lines."""


class InputError(ValueError):
    """The user's flags, graph or files are at fault. The command line prints it bare, with status 2."""


class StageError(RuntimeError):
    """A stage failed while it ran. The message names the node and the piece."""


class UwflowWarning(UserWarning):
    """Something that a user should know about a result."""


_collected: ContextVar[list[str] | None] = ContextVar("uwflow_warnings", default=None)


def warn(message: str) -> None:
    """Warn the user. In a run the message is kept with the product, so a cached rerun repeats it."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, UwflowWarning, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's calls of `warn`, which `warnings.catch_warnings` cannot do safely."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def placed(where: str, error: object) -> InputError:
    """An error from deeper down, as a whole sentence that starts with where it arose."""
    message = str(error)
    return InputError(f"{where}: {message}{'' if message.endswith(('.', '?')) else '.'}")


def suggest(name: object, known: Iterable[object]) -> str:
    """The sentence that follows an unknown name: the nearest known one, or else the choices."""
    names = sorted({str(choice) for choice in known})
    by_lower_case = {choice.lower(): choice for choice in names}
    if close := difflib.get_close_matches(str(name).lower(), by_lower_case, n=1):
        return f'Did you mean "{by_lower_case[close[0]]}"?'
    if not names:
        return "There are none."
    more = f", and {len(names) - MOST_CHOICES:,} more" if len(names) > MOST_CHOICES else ""
    return f"Choose from: {', '.join(names[:MOST_CHOICES])}{more}."
