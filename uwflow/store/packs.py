"""A pack: the pieces that one task finished, as one immutable, zipped Zarr 3 hierarchy.

Pieces of one layout share a group, along the dimension `_piece`. A variable that is the same in all of
them is stored once. xarray opens any group. The bytes are written and read here because the Zarr library
takes about a millisecond an array, which is more than most pieces take to compute.
"""

import hashlib
import io
import itertools
import json
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import IO, Any
from urllib.parse import quote

import numpy as np
from numcodecs import VLenUTF8, Zstd

from uwflow.engine.frames import Array, Box, Field, Frame, raw, whole
from uwflow.engine.memory import Recent
from uwflow.store.file_system import Volume

PIECE = "_piece"
CHUNK_BYTES = 2**20
"""Small enough that reading one piece reads little else, and large enough to hide a request's latency."""
PACK_BYTES = 4 * 2**20
"""Pieces are written once they reach this size. Holding more takes copies and memory, and saves no time."""
EAGER_BYTES = 1024
"""A variable this small is read with its piece, since a lazy stand-in would cost more."""
WHOLE_FETCH_BYTES = 2**20
_ZSTD = Zstd(level=1)
_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_LOCAL_HEADER = struct.Struct("<26xHH")

_directories: Recent["_Archive"] = Recent(16 * 2**20)
_chunks: Recent[Array] = Recent(16 * 2**20)


class Damaged(OSError):
    """A pack is missing, or does not match its checksums. `args[0]` is its name."""


def write_pack(file: IO[bytes], groups: Sequence[Sequence[Frame]]) -> tuple[str, int]:
    """Write groups of loaded frames, whose fields have tokens. Gives the file's SHA-256 and size."""
    sink = _Hashing(file)
    with zipfile.ZipFile(sink, "w") as archive:
        for name, content in _members(groups):
            archive.writestr(zipfile.ZipInfo(name), content)
    return sink.hasher.hexdigest(), sink.size


class _Hashing(io.RawIOBase):
    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.hasher, self.size = file, hashlib.sha256(), 0

    def write(self, content: Any) -> int:
        self.file.write(content)
        self.hasher.update(content)
        self.size += len(content)
        return len(content)


def _group_metadata(attributes: dict[str, Any]) -> str:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes})


def _members(groups: Sequence[Sequence[Frame]]) -> Iterator[tuple[str, Any]]:
    yield "zarr.json", _group_metadata({})
    for number, frames in enumerate(groups):
        storage = {}
        for name, first in frames[0].fields.items():
            shared = all(frame.fields[name].token == first.token for frame in frames)
            values = first.values if shared else np.stack([frame.fields[name].values for frame in frames])
            chunk = chunk_shape(values.shape, values.dtype.itemsize)
            is_text = values.dtype.kind in "OU"
            compressed = is_text or _is_compressible(values)
            storage[name] = [first.token if shared else None, chunk, compressed]
            dims = first.dims if shared else (PIECE, *first.dims)
            yield (
                f"{_folder(number, name)}/zarr.json",
                _array_metadata(values, dims, chunk, compressed, first.attrs),
            )
            for position in itertools.product(
                *(range(-(-n // c)) for n, c in zip(values.shape, chunk, strict=True))
            ):
                block = np.asarray(
                    values[tuple(slice(i * c, (i + 1) * c) for i, c in zip(position, chunk, strict=True))]
                )
                if block.shape != chunk:
                    block = np.pad(
                        block, [(0, c - n) for n, c in zip(block.shape, chunk, strict=True)], mode="edge"
                    )
                content = VLenUTF8().encode(block.astype(object).ravel()) if is_text else raw(block)
                yield _chunk_name(number, name, position), _ZSTD.encode(content) if compressed else content
        described = {"layout": frames[0].layout(), "storage": storage}
        yield f"{number}/zarr.json", _group_metadata({**frames[0].attrs, "uwflow": described})


def _folder(group: int, name: str) -> str:
    return f"{group}/{quote(name, safe='').replace('.', '%2E')}"


def _chunk_name(group: int, name: str, position: Sequence[int]) -> str:
    return "/".join((_folder(group, name), "c", *map(str, position)))


def chunk_shape(shape: tuple[int, ...], itemsize: int, target: int = CHUNK_BYTES) -> tuple[int, ...]:
    """Whole trailing axes, and even shares of the first axis that does not fit."""
    chunk: list[int] = []
    room = max(target // max(itemsize, 1), 1)
    for size in reversed(shape):
        size = max(size, 1)
        chunk.insert(0, -(-size // -(-size // room)))
        room = max(room // size, 1)
    return tuple(chunk)


def _is_compressible(values: Array) -> bool:
    """Noise and replicas do not shrink, and a sparse map shrinks a thousandfold. A sample tells which."""
    if values.nbytes < 4096:
        return False
    middle = values.size // 2
    sample = raw(values.flat[middle : middle + 2048])
    return len(_ZSTD.encode(sample)) < 0.7 * len(sample)


def _array_metadata(
    values: Array, dims: tuple[str, ...], chunk: tuple[int, ...], compressed: bool, attrs: dict[str, Any]
) -> str:
    kind = values.dtype.kind
    codecs: list[dict[str, Any]] = [{"name": "bytes", "configuration": {"endian": "little"}}]
    data_type, fill = values.dtype.name, {"b": False, "f": "NaN", "c": ["NaN", "NaN"]}.get(kind, 0)
    if kind in "OU":
        data_type, fill, codecs = "string", "", [{"name": "vlen-utf8", "configuration": {}}]
    elif kind in "mM":
        units = _TIME_UNITS[np.datetime_data(values.dtype)[0]]
        data_type, attrs = "int64", {**attrs, "units": units + " since 1970-01-01" * (kind == "M")}
    if compressed:
        codecs.append({"name": "zstd", "configuration": {"level": 1, "checksum": False}})
    return json.dumps(
        {
            "zarr_format": 3,
            "node_type": "array",
            "shape": values.shape,
            "data_type": data_type,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": fill,
            "codecs": codecs,
            "dimension_names": dims,
            "attributes": attrs,
        }
    )


def read_piece(volume: Volume, pack: str, size: int, group: int, slot: int) -> Frame:
    """One piece of a pack of `size` bytes. Its larger variables are lazy."""
    variables, attrs = _archive(volume, pack, size).group(group)
    fields = {}
    for name, (shared, array) in variables.items():
        if shared.token is None:
            data = _Slot(array, slot)
            is_tiny = math.prod(data.shape) * data.dtype.itemsize <= EAGER_BYTES
            shared = shared._replace(data=data.read(whole(data.shape)) if is_tiny else data)
        fields[name] = shared
    return Frame(fields, attrs)


def _archive(volume: Volume, pack: str, size: int) -> "_Archive":
    return _directories.get(
        (volume.url, pack), lambda: _Archive(volume, pack, size), lambda each: each.nbytes
    )


class _Archive:
    """A pack's directory. Every member that is read is checked against its CRC."""

    def __init__(self, volume: Volume, pack: str, size: int) -> None:
        self.volume, self.pack, self.size = volume, pack, size
        self.groups: dict[int, tuple[dict[str, tuple[Field, _Array]], dict[str, Any]]] = {}
        try:
            self.content = volume.read(pack) if size <= WHOLE_FETCH_BYTES and not volume.is_local else None
            with io.BytesIO(self.content) if self.content else volume.open(pack) as file:
                self.members = {
                    e.filename: (e.header_offset, e.file_size, e.CRC)
                    for e in zipfile.ZipFile(file).infolist()
                }
        except (FileNotFoundError, zipfile.BadZipFile, ValueError, RuntimeError):
            raise Damaged(pack) from None
        self.nbytes = 4096 + 1024 * len(self.members) + len(self.content or b"")

    def member(self, name: str) -> memoryview:
        try:
            start, size, crc = self.members[name]
            stop = min(start + _LOCAL_HEADER.size + len(name) + size + 64, self.size)
            content = self.content[start:stop] if self.content else self.volume.read(self.pack, start, stop)
            skip = _LOCAL_HEADER.size + sum(_LOCAL_HEADER.unpack_from(content))
        except (FileNotFoundError, KeyError, ValueError, struct.error):
            raise Damaged(self.pack) from None
        member = memoryview(content)[skip : skip + size]
        if zlib.crc32(member) != crc:
            raise Damaged(self.pack)
        return member

    def group(self, number: int) -> tuple[dict[str, tuple[Field, "_Array"]], dict[str, Any]]:
        if number not in self.groups:
            described = json.loads(bytes(self.member(f"{number}/zarr.json")))["attributes"]["uwflow"]
            variables = {}
            for name, (dims, shape, dtype, attrs, is_coord) in described["layout"]["variables"].items():
                token, chunk, compressed = described["storage"][name]
                place = (self.volume, self.pack, self.size, number, name)
                array = _Array(*place, tuple(shape), np.dtype(dtype), tuple(chunk), compressed)
                field = Field(tuple(dims), array, attrs, is_coord, token)
                is_tiny = token and field.nbytes <= EAGER_BYTES
                variables[name] = (
                    field._replace(data=array.read(whole(array.shape), self)) if is_tiny else field,
                    array,
                )
            self.groups[number] = variables, described["layout"]["attrs"]
        return self.groups[number]


@dataclass(frozen=True, eq=False, slots=True)
class _Array:
    """A stored variable. `shape` is that of one piece, so `chunk` may have one axis more."""

    volume: Volume
    pack: str
    size: int
    group: int
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunk: tuple[int, ...]
    compressed: bool

    def read(self, box: Box, archive: _Archive | None = None) -> Array:
        values = np.empty([each.stop - each.start for each in box], self.dtype)
        spans = [range(e.start // c, -(-e.stop // c)) for e, c in zip(box, self.chunk, strict=True)]
        for position in itertools.product(*spans) if values.size else ():
            inside: list[Any] = []
            into: list[Any] = []
            for i, c, wanted in zip(position, self.chunk, box, strict=True):
                start, stop = max(wanted.start, i * c), min(wanted.stop, (i + 1) * c)
                inside.append(slice(start - i * c, stop - i * c))
                into.append(slice(start - wanted.start, stop - wanted.start))
            key = (self.volume.url, self.pack, self.group, self.name, position)
            chunk = _chunks.get(key, partial(self._decode, position, archive), lambda each: each.nbytes + 512)
            values[(*into, ...)] = chunk[(*inside, ...)]
        return values

    def _decode(self, position: tuple[int, ...], archive: _Archive | None) -> Array:
        archive = archive or _archive(self.volume, self.pack, self.size)
        content = archive.member(_chunk_name(self.group, self.name, position))
        content = _ZSTD.decode(content) if self.compressed else content
        values = VLenUTF8().decode(content) if self.dtype.kind in "OU" else np.frombuffer(content, self.dtype)
        return np.asarray(values).reshape(self.chunk)


@dataclass(frozen=True, eq=False, slots=True)
class _Slot:
    """One piece's share of a stored variable."""

    array: _Array
    slot: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.array.dtype

    def read(self, box: Box) -> Array:
        return self.array.read((slice(self.slot, self.slot + 1), *box))[0, ...]


def forget() -> None:
    """Drop what was read, so that a run sees the store as it is now."""
    _directories.clear()
    _chunks.clear()
