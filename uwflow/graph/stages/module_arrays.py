"""A stage that works in an array of its module is called by one thread at a time, as it would be by hand."""

import inspect
import threading
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from uwflow.graph.stages.signature import Stage

Result = TypeVar("Result")

SAMPLED_VALUES = 1024


class _Turns:
    def __init__(self, arrays: list[Any]) -> None:
        self.arrays, self.as_loaded = arrays, _samples(arrays)
        self.is_needed, self.running, self.started = False, 0, 0
        self.condition = threading.Condition()


_turns: weakref.WeakKeyDictionary[Any, _Turns] = weakref.WeakKeyDictionary()


def _samples(arrays: list[Any]) -> list[bytes]:
    return [array.flat[:: array.size // SAMPLED_VALUES + 1].tobytes() for array in arrays]


def take_turns(stage: Stage, call: Callable[[], Result], detach: Callable[[Result], Result]) -> Result:
    """Calls run side by side until such an array is seen to change. Those that overlapped are made again.

    `detach` copies out of a result whatever may still lie in that array.
    """
    if (turns := _turns.get(stage)) is None:
        names = getattr(inspect.unwrap(stage.function), "__globals__", {})
        arrays = [value for value in names.values() if type(value) is np.ndarray]
        turns = _turns.setdefault(stage, _Turns(arrays))
    if not turns.arrays:
        return call()
    with turns.condition:
        is_free, is_alone, number = not turns.is_needed, not turns.running, turns.started + 1
        turns.running, turns.started = turns.running + is_free, number
    if is_free:
        try:
            results = detach(call())
        finally:
            with turns.condition:
                turns.is_needed |= _samples(turns.arrays) != turns.as_loaded
                turns.running -= 1
                turns.condition.notify_all()
        if not turns.is_needed or (is_alone and turns.started == number):
            return results
    with turns.condition:
        turns.condition.wait_for(lambda: not turns.running)
        return detach(call())
