"""Word from the numerics to whoever waits for a run. It is about the wait, so no result or log keeps it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("uwflow_notices", default=None)


def notify(sentence: str) -> None:
    if listener := _listener.get():
        listener(sentence)


@contextmanager
def sent_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Pass on the notices of this thread."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
