"""How a node's pieces are run: `retries`, `timeout`, `resources` and `quiet`. None changes a result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Annotated, Any

from pydantic import ByteSize, Field, TypeAdapter, ValidationError

from uwflow.errors import InputError

MEMORY = "memory"
_LEAST_MEMORY = 2**20
"""Bytes. Someone who writes a smaller number has left out its unit."""
_FORMS: dict[str, tuple[Any, str]] = {
    "retries": (Annotated[int, Field(ge=0, le=100, strict=True)], "a whole number from 0 to 100"),
    "timeout": (Annotated[float, Field(gt=0, strict=True)] | None, "a number of seconds above 0"),
    "resources": (dict[Annotated[str, Field(pattern=r"^\w+$")], Any] | None, "like {memory: 8GB, GPU: 1}"),
    "quiet": (Annotated[bool, Field(strict=True)], "true or false"),
    MEMORY: (Annotated[ByteSize, Field(ge=_LEAST_MEMORY)], "a size with its unit, such as 8GB"),
    "resource": (Annotated[float, Field(ge=0, strict=True, allow_inf_nan=False)], "a number, such as 1"),
}
KEYS = "retries", "timeout", "resources", "quiet"


@dataclass(frozen=True)
class Policy:
    """`timeout` is in seconds for one piece. Among `resources`, `memory` is in bytes."""

    retries: int = 0
    timeout: float | None = None
    resources: dict[str, float] = field(default_factory=dict)
    quiet: bool = False

    def given(self, key: str, value: Any, where: str) -> "Policy":
        """This policy, with one key as a graph file sets it."""
        valid: Any = resources_in(value, where) if key == "resources" else _valid(key, key, value, where)
        return replace(self, **{key: valid})

    def including(self, others: Sequence["Policy"]) -> "Policy":
        """For pieces that also do the work of these nodes, which are not stored."""
        resources = dict(self.resources)
        for other in others:
            resources |= {name: max(need, resources.get(name, 0)) for name, need in other.resources.items()}
        timeout = self.timeout and self.timeout + sum(other.timeout or 0 for other in others)
        return Policy(max(policy.retries for policy in (self, *others)), timeout, resources)


def resources_in(written: Any, where: str) -> dict[str, float]:
    amounts = {}
    for name, value in (_valid("resources", "resources", written, where) or {}).items():
        name, form = (MEMORY, MEMORY) if name.lower() == MEMORY else (name, "resource")
        amounts[name] = float(_valid(form, name, value, where))
    return {name: amount for name, amount in amounts.items() if amount}


def in_words(resources: dict[str, float]) -> str:
    return " and ".join(
        f"{amount / 1e9:.3g} GB of memory" if name == MEMORY else f"{name}: {amount:g}"
        for name, amount in resources.items()
    )


@cache
def _adapter(form: str) -> TypeAdapter[Any]:
    return TypeAdapter(_FORMS[form][0])


def _valid(form: str, name: str, value: Any, where: str) -> Any:
    try:
        return _adapter(form).validate_python(value)
    except ValidationError:
        raise InputError(
            f"{where}: `{name}` must be {_FORMS[form][1]}, and the same at every point."
        ) from None
