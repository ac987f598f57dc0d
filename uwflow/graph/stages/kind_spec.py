"""What the engine needs to know of a kind of dataset, and what a reader hands it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class KindSpec:
    """A kind of dataset. Functions are named as `module:function`, and imported only when needed.

    Zarr and NetCDF are read for every kind, so a kind that has no file format needs no `read`.

    Attributes:
        name: What graphs and catalogs call it.
        description: One line for users.
        read: `read(files: list[str], *, option=...) -> xr.Dataset | Source`. `files` are existing paths or
            URLs, which carry the catalog's storage options as `.options`.
            Keyword-only arguments are the catalog's options, validated by their annotations.
        suffixes: Lower-case endings of the files to take from a folder.
        recognise: `recognise(file: str) -> bool`, a quick look by which `show` guesses the kind.
        conform: `conform(dataset) -> xr.Dataset` checks a dataset that came from Zarr, NetCDF or memory,
            and fills in what it may leave out. It raises `InputError`.
        describe: `describe(dataset) -> dict` of plain values, for `show`.
        survey: Options that `show` gives the reader unless the catalog sets them, so that faults are listed.
        cut: `cut(dataset, dim, start, stop) -> xr.Dataset`, for a kind where `isel` is not enough.
        join: `join(parts: list[xr.Dataset], dim, sizes: list[int]) -> xr.Dataset` undoes `cut`. It gets and
            gives only the variables that lack `dim`. `sizes` are the parts' lengths along `dim`.
        marks: Variables by which a result of no declared kind is known to need `cut` and `join`.
        guess: When `recognise` is asked: always, only by `show`, or after every other kind has declined.
        other_suffixes: Endings to take from a folder that has none of `suffixes`.
        claims: `claims(file: str) -> bool` says that a NetCDF file is in a format that `read` takes.
        shapes: The dimensions of the kind's variables, for a MATLAB file, which names none, or a NetCDF file
            with the option `variables`. Without them, `read` is given MATLAB files, and if it takes
            that option, such NetCDF files too.
    """

    name: str
    description: str
    read: str | None = None
    suffixes: tuple[str, ...] = ()
    recognise: str | None = None
    conform: str | None = None
    describe: str | None = None
    survey: dict[str, object] = field(default_factory=dict)
    cut: str | None = None
    join: str | None = None
    marks: tuple[str, ...] = ()
    guess: Literal["always", "in show", "last"] = "always"
    other_suffixes: tuple[str, ...] = ()
    claims: str | None = None
    shapes: dict[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Span:
    """Positions `start` to `stop` of a lazy source come from this file.

    `detail` holds whatever else decides those values, such as the first frame and the channels filled.
    """

    file: str
    start: int
    stop: int
    detail: tuple[int | float | str, ...] = ()


@dataclass(frozen=True)
class Source:
    """A reader's result, when it read more files than it was given or left the bulk unread.

    Attributes:
        dataset: Bulk variables are lazily indexed (an `xarray.backends.BackendArray`, not Dask), can be
            pickled, and are safe to read from several threads.
        files: Every file that the values depend on, those pointed to included.
        dim: The dimension along which the bulk is lazy.
        spans: Which file fills which positions along `dim`. A piece's key covers only the spans it reads.
    """

    dataset: xr.Dataset
    files: tuple[str, ...]
    dim: str | None = None
    spans: tuple[Span, ...] = ()
