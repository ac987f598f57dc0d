"""From a reference to its dataset, with the bulk unread."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import Any

import xarray as xr

from uwflow.engine.cutting import EDGES, hook_of
from uwflow.engine.joining import POINT, concat_pieces, end_to_end, scaling, stack_points
from uwflow.engine.references import Given, Reference, Stacked, Stored, stored
from uwflow.store.chunks import LARGE, in_chunks
from uwflow.store.encoding import Encoded, decode
from uwflow.store.file_system import FileSystem
from uwflow.store.lru import LRUCache
from uwflow.store.packs import Part, read_part
from uwflow.store.products import STATE, Product

_schemas: LRUCache[xr.Dataset] = LRUCache(LARGE, lambda dataset: dataset.nbytes)


class Opener:
    """Opens what is stored or given. `Caller` adds what must be computed."""

    def __init__(self, fs: FileSystem) -> None:
        self.fs = fs

    def open(self, reference: Reference) -> xr.Dataset:
        """It may share memory with a cache, so it is not to be changed."""
        if isinstance(reference, Given):
            return reference.dataset
        if isinstance(reference, Stacked):
            return self._stacked(reference)
        assert isinstance(reference, Stored)
        if not reference.dim or reference.parts == reference.schema[:1] == reference.schema:
            return decode(self.read(reference.parts[0]))
        parts, dim = reference.parts, reference.dim
        joined = self.bulk(reference)
        lengths = [part.sizes[dim] for part in parts]
        if hook_of(reference.kind, joined, "join"):
            rests = [decode(self.read(part), lambda dims: dim not in dims) for part in parts]
            joined = join_by_kind(joined, rests, dim, lengths, reference.kind)
        joined.encoding[EDGES] = {dim: list(accumulate(lengths))}
        return joined

    def read(self, part: Part) -> Encoded:
        return read_part(self.fs, part)

    def bulk(self, reference: Stored) -> xr.Dataset:
        """The parts joined, with the attributes and the other variables of the first."""
        parts, dim, schema = reference.parts, reference.dim or "", reference.schema
        if len(schema) == 1:
            lengths = [part.sizes[dim] for part in parts]
            return decode(
                end_to_end(self.read(schema[0]), lambda index: self.read(parts[index]), lengths, dim)
            )
        pieces = [in_chunks(decode(self.read(part)), lazily=reference.nbytes > LARGE) for part in parts]
        key = dim, *(part.digest for part in schema)
        return concat_pieces([_schemas.get(key, partial(self._empty, schema, dim)), *pieces], dim)

    def _empty(self, parts: Sequence[Part], dim: str) -> xr.Dataset:
        """The joined parts with no labels along `dim`. It gives every slice the whole's labels and types."""
        return concat_pieces([decode(self.read(part)).isel({dim: slice(0, 0)}).load() for part in parts], dim)

    def _stacked(self, reference: Stacked) -> xr.Dataset:
        members = reference.members
        parts = [member.parts[0] for member in members if isinstance(member, Stored) and not member.dim]
        if len(parts) == len(members) and parts[0].notes and len({(p.outline, p.notes) for p in parts}) == 1:
            joined = end_to_end(
                self.read(parts[0]), lambda index: self.read(parts[index]), [1] * len(parts), POINT
            )
            points = [decode(joined)]
        else:
            points = [self.open(member) for member in members]
        lazily = sum(point.nbytes for point in points) > LARGE
        points = [in_chunks(point, lazily=True) if lazily else point.compute() for point in points]
        return stack_points(points, reference.places, reference.dims, reference.coords)

    def require_joinable(self, product: Product, kind_of: Callable[[str], str | None], dim: str) -> None:
        """Raises `TypeError` or `InputError` if a map's or scan's pieces do not make one dataset."""
        if len({frozenset(piece.parts) for piece in product.pieces}) > 1:
            raise TypeError("every piece must return the same outputs")
        for output in product.pieces[0].parts.keys() - {STATE}:
            whole = stored(product, "", output, kind_of(output), dim)
            if len(whole.schema) > 1:
                self._empty(whole.schema, dim)
            if other := next((part for part in whole.parts if part.fixed != whole.parts[0].fixed), None):
                require_same_rest(
                    [decode(self.read(part)) for part in (whole.parts[0], other)], dim, whole.kind
                )

    def warnings_about(self, products: Iterable[Product]) -> Iterator[str]:
        """What a user should know of how products were joined or stored."""
        for product in products:
            for output, first in product.pieces[0].parts.items():
                parts = [piece.parts[output] for piece in product.pieces]
                other = next((part for part in parts if part.notes != first.notes), None)
                if other and output != STATE and all(first.sizes.values()) and all(other.sizes.values()):
                    one, two = (_attributes(self.read(part)) for part in (first, other))
                    for name in sorted({*one, *two}):
                        if one.get(name) != two.get(name):
                            yield (
                                f"The attribute {name} differs between pieces, and the result has the first "
                                "piece's. To keep all, return it as a variable."
                            )
                if not first.notes and first.slot == 0 and _may_have_been_altered(self.read(first)):
                    yield (
                        "It was stored in format 1, which kept bytes and missing text as text, and arrays among "
                        "attributes as lists. If that matters, run `uwflow gc --keep 0` and compute it again."
                    )


def _attributes(encoded: Encoded) -> dict[str, Any]:
    owners = {f' of "{name}"': attrs for name, (*_, attrs, _) in encoded.layout["variables"].items()}
    owners[""] = encoded.layout["attrs"]
    return {f'"{name}"{owner}': value for owner, attrs in owners.items() for name, value in attrs.items()}


def _may_have_been_altered(encoded: Encoded) -> bool:
    has_text = any(array.dtype == object for array in encoded.arrays.values())
    return has_text or any(isinstance(value, list | dict) for value in _attributes(encoded).values())


def require_same_rest(pieces: Sequence[xr.Dataset], dim: str, kind: str | None) -> None:
    """Refuse pieces that differ in what lacks their dimension, unless their kind can join that."""
    if hook_of(kind, pieces[0], "join"):
        return
    aligned = {
        other for variable in pieces[0].variables.values() if dim in variable.dims for other in variable.dims
    }
    first, *others = (piece.drop_dims(dim).drop_vars(aligned, errors="ignore").variables for piece in pieces)
    for other in others:
        for name in sorted({*first, *other}, key=str):
            if name not in first or name not in other or not _is_the_same(first[name], other[name]):
                raise TypeError(
                    f'variables without the dimension "{dim}" differ between pieces, as "{name}" does. '
                    "Give them that dimension"
                )


def _is_the_same(first: xr.Variable, second: xr.Variable) -> bool:
    return first.equals(second) and scaling(first.attrs) == scaling(second.attrs)


def join_by_kind(
    joined: xr.Dataset, rests: list[xr.Dataset], dim: str, lengths: list[int], kind: str | None
) -> xr.Dataset:
    return with_rest(joined, hook_of(kind, joined, "join")(rests, dim, lengths), dim)


def with_rest(dataset: xr.Dataset, rest: xr.Dataset, dim: str) -> xr.Dataset:
    """A dataset with other variables in place of those that lack `dim`."""
    bulk = dataset.drop_vars(
        [name for name, variable in dataset.variables.items() if dim not in variable.dims]
    )
    return (
        bulk.assign_coords(rest.coords).assign(rest.data_vars)
        if rest.data_vars
        else bulk.assign_coords(rest.coords)
    )
