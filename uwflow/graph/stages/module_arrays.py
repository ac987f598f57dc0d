"""Stages that work in an array of their module are called one at a time, as they would be by hand."""

import inspect
import threading
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np

from uwflow.graph.stages.signature import Stage

Result = TypeVar("Result")

SAMPLED_VALUES = 1024
_has_turn: ContextVar[bool] = ContextVar("uwflow_has_turn", default=False)
_of_module: dict[int, "ModuleArrays"] = {}


class ModuleArrays:
    """Calls run side by side until one of the `arrays` is seen to change."""

    def __init__(self, arrays: list[Any]) -> None:
        self.arrays, self._condition = arrays, threading.Condition()
        self._as_loaded, self._are_written, self._running, self._started = self._samples(), False, 0, 0

    def _samples(self) -> list[bytes]:
        """The start of each array, where a buffer is filled first, and values from all over it."""
        starts = [array.flat[:SAMPLED_VALUES].tobytes() for array in self.arrays]
        return starts + [array.flat[:: array.size // SAMPLED_VALUES + 1].tobytes() for array in self.arrays]

    def take_turn(self, call: Callable[[], Result]) -> Result | None:
        """What the call gives, or `None` if another call may have spoiled it, and it must be made again."""
        if not self.arrays or _has_turn.get():  # Reading a lazy input can call a stage within a stage.
            return call()
        with self._condition:
            self._condition.wait_for(lambda: not (self._are_written and self._running))
            self._running, self._started = self._running + 1, self._started + 1
            number, was_alone, token = self._started, self._running == 1, _has_turn.set(True)
        try:
            result = call()
        finally:
            with self._condition:
                _has_turn.reset(token)
                self._are_written |= self._samples() != self._as_loaded
                is_sound = not self._are_written or (was_alone and number == self._started)
                self._running -= 1
                self._condition.notify_all()
        return result if is_sound else None


@cache
def module_arrays(stage: Stage) -> ModuleArrays:
    names = getattr(inspect.unwrap(stage.function), "__globals__", {})
    arrays = [value for value in names.values() if type(value) is np.ndarray]
    return _of_module.setdefault(id(names), ModuleArrays(arrays)) if arrays else ModuleArrays([])
