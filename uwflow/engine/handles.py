"""Small descriptions of datasets. The client passes these around, and only whoever needs values reads them.

A handle's `identity` is what it adds to the keys downstream. That of a stored product is its content's hash.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from uwflow.engine import mosaic
from uwflow.engine.frames import Field, Frame, from_dataset, to_dataset
from uwflow.graph.code_hash.imports import Code, find_code
from uwflow.graph.digests import digest
from uwflow.graph.plan.nodes import Axis, Label
from uwflow.graph.plan.tables import Missing, Point
from uwflow.graph.stages import registry
from uwflow.graph.stages.kind_spec import Span
from uwflow.store.file_system import Volume
from uwflow.store.products import Part


class Stored(NamedTuple):
    """A product in the store: one part, or several to be joined along `dim`."""

    identity: str
    kind: str | None
    parts: tuple[Part, ...]
    dim: str | None = None


@dataclass(frozen=True, eq=False)
class Files:
    """The files behind a lazy source: each one's hash, its stamp when hashed, and what it fills."""

    reader: str
    hashes: dict[str, str]
    stamps: dict[str, str]
    dim: str | None = None
    spans: tuple[Span, ...] = ()


@dataclass(frozen=True, eq=False)
class Held:
    """A source: in memory, or lazily in the user's files."""

    identity: str
    kind: str | None
    frame: Frame
    shown: str = ""
    files: Files | None = None


class Cut(NamedTuple):
    """Positions `start` to `stop` along `dim`. `fixed` replaces the variables that lack `dim`."""

    identity: str
    whole: "Stored | Held"
    dim: str
    start: int
    stop: int
    fixed: Frame | None
    reads: tuple[str, ...] = ()


class Stacked(NamedTuple):
    """Sweep points as one dataset, with the new dimensions `dims`."""

    identity: str
    members: tuple["Handle", ...]
    points: tuple[tuple[int, ...], ...]
    axes: dict[str, Field]
    dims: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Recipe:
    """What a worker needs in order to run a node's stage. `conform` is what `Plan.to_conform` gave."""

    node: str
    reference: str
    code: Code = field(repr=False)
    conform: dict[int, str]


class Call(NamedTuple):
    """One piece of work: a whole point, or with `cut` one piece of a map or scan.

    Attributes:
        label: The point and piece, for messages.
        cut: The positions of the inputs that are slices.
        overlap: How many labels to trim from the result's start, and from its end.
    """

    key: str
    inputs: tuple["Handle | None", ...]
    params: dict[str, Any]
    label: str
    cut: tuple[int, ...] = ()
    overlap: tuple[int, int] = (0, 0)


class Fused(NamedTuple):
    """The result of a node that is not stored. Whoever reads it computes it."""

    identity: str
    kind: str | None
    recipe: Recipe
    call: Call
    output: str


Handle = Stored | Held | Cut | Stacked | Fused


def stored(parts: Sequence[Part], kind: str | None, dim: str | None) -> Stored:
    if len(parts) == 1:
        return Stored(parts[0].digest, kind, (parts[0],))
    return Stored(digest(dim, _joining_code(kind), [part.digest for part in parts]), kind, tuple(parts), dim)


@cache
def _joining_code(kind: str | None) -> str | None:
    reference = getattr(registry.kinds().get(kind or ""), "join", None)
    return find_code([reference.partition(":")[0]]).digest if reference else None


def stacked(
    cells: dict[Point, "Handle | Missing"], axes: Sequence[Axis], labels: Sequence[Sequence[Label]]
) -> "Stacked | Missing":
    """The cells along their axes, or the first missing one if all are missing."""
    present = {point: cell for point, cell in cells.items() if not isinstance(cell, Missing)}
    if not present:
        return next(cell for cell in cells.values() if isinstance(cell, Missing))
    positions = [{label: i for i, label in enumerate(each)} for each in labels]
    points = tuple(
        tuple([at[label] for at, label in zip(positions, point, strict=True)]) for point in present
    )
    fields = {}
    for axis, own in zip(axes, labels, strict=True):
        for name, values in {axis.name: own, **axis.companions}.items():
            fields[name] = Field(
                (axis.name,), _coordinate(values), {"long_name": name, **axis.attrs.get(name, {})}, True
            )
    members = tuple(present.values())
    identity = digest(Frame(fields, {}).digest(), points, [each.identity for each in members])
    return Stacked(identity, members, points, fields, tuple(axis.name for axis in axes))


def _coordinate(labels: Sequence[Label]) -> np.ndarray[Any, Any]:
    types = {type(label) for label in labels}
    if types <= {int, float} or types == {bool}:
        return np.array(labels)
    return np.array([label if isinstance(label, str) else _as_yaml(label) for label in labels], object)


def _as_yaml(label: Label) -> str:
    return "null" if label is None else str(label).lower()


def open_frame(handle: Handle, volume: Volume, compute: Callable[[Fused], Frame] | None = None) -> Frame:
    """The dataset that a handle describes, with its bulk unread."""
    if isinstance(handle, Stored):
        frames = [part.frame(volume) for part in handle.parts]
        return join_frames(frames, handle.dim, handle.kind) if handle.dim else frames[0]
    if isinstance(handle, Held):
        return handle.frame
    if isinstance(handle, Cut):
        return cut_frame(
            open_frame(handle.whole, volume), handle.dim, handle.start, handle.stop, handle.fixed
        )
    if isinstance(handle, Stacked):
        frames = [open_frame(member, volume, compute) for member in handle.members]
        return mosaic.stack(frames, handle.points, handle.axes, handle.dims)
    assert compute is not None
    return compute(handle)


def cut_frame(frame: Frame, dim: str, start: int, stop: int, fixed: Frame | None) -> Frame:
    piece = frame.sliced(dim, start, stop)
    return piece.having(dim).updated(fixed) if fixed else piece


def kind_shown(kind: str | None, frame: Frame) -> str | None:
    """A recording needs its clock cut and joined, whether or not its stage said that it is one."""
    return kind or registry.kind_by_marks(frame.fields)


def join_frames(frames: Sequence[Frame], dim: str, kind: str | None) -> Frame:
    joined = mosaic.concatenate(frames, dim)
    if len(frames) == 1 or (join := registry.hook(kind_shown(kind, joined), "join")) is None:
        return joined
    rest = join(
        [to_dataset(frame.lacking(dim)) for frame in frames], dim, [frame.sizes[dim] for frame in frames]
    )
    return joined.having(dim).updated(from_dataset(rest))
