"""A function's keyword-only arguments as parameters, validated by their annotations."""

import dataclasses
import inspect
import json
import re
import typing
from collections import abc
from collections.abc import Callable, Mapping
from decimal import Decimal
from enum import Enum
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any

import pydantic

from uwflow.errors import InputError, suggest
from uwflow.graph import limits
from uwflow.graph.files import yaml_file
from uwflow.graph.stages.decorator import Units

_NUMBER = r"\s*([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?)\s*"
_RANGE = re.compile(f"{_NUMBER}:{_NUMBER}:{_NUMBER}")
_OTHER_TYPE = ("_type", "literal_error")
"""How pydantic's complaints end when a value is not even of the right sort."""


def expand_range(text: str) -> list[float] | None:
    """The numbers that `start:stop:step` stands for, both ends included; `None` for any other text."""
    if not (match := _RANGE.fullmatch(text)):
        return None
    # In decimal, so that 0:0.3:0.1 ends on 0.3 and a longer range repeats the labels of a shorter one.
    start, stop, step = map(Decimal, match.groups())
    if step == 0 or (stop - start) * step < 0:
        raise InputError(f"the step of {text} does not lead from its start to its stop")
    count = int((stop - start) / step) + 1
    if count > limits.LIST_LENGTH:
        raise InputError(f"{text} holds {count:,} numbers, past the limit of {limits.LIST_LENGTH:,}")
    number = int if all(re.fullmatch(r"[-+]?\d+", part) for part in match.groups()) else float
    return [number(start + index * step) for index in range(count)]


def split_list(text: str) -> list[Any]:
    """The values in `a,b,c` or `start:stop:step`."""
    parts = [part.strip() for part in text.split(",")]
    return [value for part in parts for value in expand_range(part) or [yaml_file.scalar(part)]]


def plain(value: Any) -> Any:
    """A value as lists, mappings, numbers and text, which can be hashed and recorded."""
    if type(value) in (int, float, str, bool) or value is None:
        return value
    if isinstance(value, Enum):
        return plain(value.value)
    if isinstance(value, Mapping):
        return {
            str(key) if isinstance(key, tuple) else plain(key): plain(item) for key, item in value.items()
        }
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=repr)
    if isinstance(value, pydantic.BaseModel):
        return plain(dict(value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if hasattr(value, "dtype"):
        array = getattr(value, "values", value)
        return plain((array.astype(str) if array.dtype.kind == "M" else array).tolist())
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


@dataclasses.dataclass(frozen=True)
class Parameter:
    name: str
    annotation: Any
    default: Any

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def description(self) -> str:
        """What a `pydantic.Field` in the annotation says of it."""
        notes = (getattr(extra, "description", None) for extra in typing.get_args(self.annotation)[1:])
        return next(filter(None, notes), "")

    @property
    def units(self) -> str:
        """What `Units` in the annotation says."""
        extras = typing.get_args(self.annotation)[1:]
        return next((extra.name for extra in extras if isinstance(extra, Units)), "")

    @cached_property
    def _adapter(self) -> pydantic.TypeAdapter[Any]:
        try:
            return pydantic.TypeAdapter(self.annotation)
        except pydantic.PydanticSchemaGenerationError:
            if "ndarray" not in str(self.annotation) and "NDArray" not in str(self.annotation):
                raise InputError(f"a graph file cannot give a value of its type, {self.annotation}") from None
            import numpy as np

            array = Annotated[list[float] | list[list[float]], pydantic.AfterValidator(np.asarray)]
            return pydantic.TypeAdapter(array | None if "None" in str(self.annotation) else array)

    def json_schema(self) -> dict[str, Any]:
        """Of the annotation. It is empty for a type that JSON Schema cannot describe."""
        try:
            return self._adapter.json_schema()
        except (pydantic.PydanticUserError, InputError):
            return {}

    def validate(self, value: Any) -> Any:
        """The value in the annotated type. Text never passes for a number, nor `true` for 1."""
        try:
            return self._validate_strictly(value)
        except pydantic.ValidationError as error:
            problems = error.errors()
        coerced = _coerced(value)
        for candidate in (coerced, [coerced]) if value is not None else ():
            try:
                return self._validate_strictly(candidate)
            except pydantic.ValidationError as error:
                # A list that is refused is seldom meant as the first item of another.
                is_nested = isinstance(coerced, list) and candidate is not coerced
                is_of_its_type = any(not problem["type"].endswith(_OTHER_TYPE) for problem in error.errors())
                if is_of_its_type and not is_nested:
                    problems = error.errors()
        reasons = dict.fromkeys(
            problem["msg"].removeprefix("Input ").removeprefix("Value error, ").replace("valid array", "list")
            for problem in problems
        )
        shown = json.dumps(value)
        raise InputError(
            f"{shown[:80]}{'...' if shown[80:] else ''} is not valid: {', or '.join(list(reasons)[:3])}"
        )

    def _validate_strictly(self, value: Any) -> Any:
        # As JSON, where strictness still lets a list fill a tuple and text a date.
        return self._adapter.validate_json(json.dumps(value), strict=True)


def _coerced(value: Any) -> Any:
    """What else a user may have meant: a list written as text, or a whole number written with a point."""
    if isinstance(value, str) and ("," in value or _RANGE.fullmatch(value)):
        return split_list(value)
    if isinstance(value, list):
        return [_coerced(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def type_hints(function: Callable[..., Any]) -> dict[str, Any]:
    """The annotations of a function, a `functools.partial` or a callable object."""
    while isinstance(function, partial):
        function = function.func
    if not hasattr(function, "__name__"):
        function = type(function).__call__
    try:
        try:
            return typing.get_type_hints(function, include_extras=True)
        except NameError:
            names = _usual_types() | getattr(inspect.unwrap(function), "__globals__", {})
            return typing.get_type_hints(function, localns=names, include_extras=True)
    except Exception as error:
        raise InputError(f'the annotations of "{function.__name__}" cannot be read: {error}') from None


def _usual_types() -> dict[str, Any]:
    """Names that linters move under `if TYPE_CHECKING:`, where they are never imported."""
    import numpy as np
    import numpy.typing as npt
    import xarray as xr

    modules = {"np": np, "numpy": np, "npt": npt, "xr": xr, "xarray": xr}
    return vars(typing) | vars(abc) | modules | {"Dataset": xr.Dataset, "NDArray": npt.NDArray, "Path": Path}


def parameters_of(function: Callable[..., Any]) -> dict[str, Parameter]:
    hints = type_hints(function)
    return {
        name: Parameter(name, hints.get(name, Any), argument.default)
        for name, argument in inspect.signature(function).parameters.items()
        if argument.kind is argument.KEYWORD_ONLY
    }


def validate_options(function: Callable[..., Any], options: Mapping[str, Any], where: str) -> dict[str, Any]:
    """A catalog entry's options, as keyword arguments for its reader."""
    parameters, valid = parameters_of(function), {}
    for name, value in options.items():
        if name not in parameters:
            raise InputError(f'{where}: unknown option "{name}". {suggest(name, parameters)}')
        try:
            valid[name] = parameters[name].validate(plain(value))
        except InputError as error:
            try:
                valid[name] = parameters[name].validate(_unquoted(plain(value)))
            except InputError:
                raise InputError(f'{where}: option "{name}": {error}.') from None
    return valid


def _unquoted(value: Any) -> Any:
    """A number in quotes, such as an MMSI that was copied from a table, as that number."""
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    return (
        yaml_file.scalar(value.strip()) if isinstance(value, str) and re.fullmatch(_NUMBER, value) else value
    )
