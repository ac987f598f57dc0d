"""`@stage`, and the patterns by which a stage says how its work divides."""

from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar, overload

if TYPE_CHECKING:
    import xarray as xr

OVERLAP: ContextVar[tuple[int, int, int] | None] = ContextVar("uwflow_overlap", default=None)
"""For the piece in hand: its length, and how many labels at its start and end belong to its neighbours."""

Function = TypeVar("Function", bound=Callable[..., Any])
Split = Callable[..., Sequence[tuple[int, int]]]


@dataclass(frozen=True)
class Kind:
    """The kind that an input must have: `Annotated[xr.Dataset, Kind("array")]`."""

    name: str


@dataclass(frozen=True)
class Units:
    """The units of a parameter: `Annotated[float, Units("m")]`. Listings, reports and sweeps show them."""

    name: str


@dataclass(frozen=True)
class Pieces:
    """How the inputs of a `Map` or a `Scan` are cut. `Map` describes the attributes."""

    dim: str
    size: int = 1
    at_most: int | None = None
    split: Split | None = None
    inputs: tuple[str, ...] | None = None
    into: str | None = None
    streams: bool = False

    def __post_init__(self) -> None:
        if self.size < 1 or (self.at_most is not None and self.at_most < 1):
            raise ValueError("A piece holds at least one label.")

    @property
    def along(self) -> str:
        """The dimension along which results are joined."""
        return self.into or self.dim


@dataclass(frozen=True)
class Map(Pieces):
    """Cut a stage's inputs along `dim` into independent pieces, which may run side by side.

    The stage gets slices, which keep that dimension.

    Attributes:
        dim: The dimension to cut.
        size: Exactly this many labels a piece; the last may have fewer.
        at_most: Up to this many labels a piece, ending wherever the input's own pieces or files end,
            so that appended data leaves old pieces as they were. The result must not depend on the cuts.
        split: A function that returns each piece's `(start, stop)`. It gets the dataset, the positions
            where the input's pieces or files end, and any of the stage's parameters that it names.
        inputs: The arguments to cut. By default, all that have `dim`. The others are passed whole
            and read-only, as the same arrays for every piece.
        into: The dimension along which results are joined, if it is not `dim`. Variables that lack it
            must be the same in every piece.
        streams: The stage reads its slice part by part, as in `variable[start:stop].values`. So what lies in
            files is neither loaded nor put in Dask chunks, and each part is read when it is asked for.
        overlap: A piece also gets this many labels on each side. What its result has at those labels is
            left out, so a result that thins its input, or lists events, needs a coordinate named like `dim`.
        trim: With `False` nothing is left out, and the stage keeps to `without_overlap` itself.
    """

    overlap: int = 0
    trim: bool = True


def without_overlap(piece: "xr.Dataset", dim: str) -> slice:
    """The positions along `dim` that belong to this piece, and not to the overlap with its neighbours.

    `piece` is what the stage was given, or anything as long. Call this from the thread that runs the stage.
    When you call a stage by hand there are no neighbours, so the slice covers everything.
    """
    size, before, after = OVERLAP.get() or (piece.sizes[dim], 0, 0)
    if piece.sizes[dim] != size:
        raise TypeError(
            f'`without_overlap` needs all {size} labels along "{dim}". Ask it before selecting any'
        )
    return slice(before, size - after)


@dataclass(frozen=True)
class Scan(Pieces):
    """Cut a stage's inputs as `Map` does, but run the pieces in order and carry a state between them.

    The stage takes `state` after its inputs and returns `(result, state)`. The state is a dataset, and
    `None` for the first piece. It is stored with each piece, so keep it small.
    """


@dataclass(frozen=True)
class Reduce:
    """Collapse the dimensions that a node names with `over:`. The stage gets their names as `over`."""


Pattern = Map | Scan | Reduce | None
Rehearsal = Callable[..., object] | bool


@dataclass(frozen=True)
class Declaration:
    """What `@stage` was told. It is kept on the function as `__stage__`."""

    kind: str | None = None
    outputs: Mapping[str, str | None] | None = None
    pattern: Pattern = None
    rehearse: Rehearsal = False


@overload
def stage(function: Function, /) -> Function: ...
@overload
def stage(
    *,
    kind: str | None = None,
    outputs: Mapping[str, str | None] | None = None,
    pattern: Pattern = None,
    rehearse: Rehearsal = False,
) -> Callable[[Function], Function]: ...
def stage(
    function: Function | None = None,
    /,
    *,
    kind: str | None = None,
    outputs: Mapping[str, str | None] | None = None,
    pattern: Pattern = None,
    rehearse: Rehearsal = False,
) -> Function | Callable[[Function], Function]:
    """Mark a function as a stage. It stays an ordinary function.

    Positional arguments are input datasets, optional if they admit `None`. Keyword-only arguments are
    parameters, validated by their annotations. It returns a dataset, or a dict of named datasets.

    Args:
        kind: The kind of the result.
        outputs: For a stage that returns several datasets, each one's name and kind.
        pattern: `Map`, `Scan` or `Reduce`. Without one, the stage is called once on its whole inputs.
        rehearse: What `uwflow check` calls, so that it refuses what the stage would: a function that takes
            those of the stage's arguments that it names. With `True` it calls the stage itself, which must be
            quick, and gives its result to the rehearsals after it.
    """

    def mark(function: Function) -> Function:
        function.__stage__ = Declaration(kind, outputs, pattern, rehearse)  # type: ignore[attr-defined]
        return function

    return mark if function is None else mark(function)
