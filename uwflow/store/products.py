"""The store: which pieces exist, and which products are whole.

    store.json                      the format's version
    pieces/<family>/<name>.zip      a pack. A family is one stage in one version of its code
    pieces/<family>/<name>.json     its index, written after it: the pack's checksum and its pieces' keys
    products/<key>.json             a manifest, written last: the indexes of a node's whole product
    runs/<graph>/<run>.json         what a run used, for `check` and `gc`

Packs and indexes never change once written, and a manifest is only ever replaced whole, so any number of
runs may share a store.
"""

import json
import os
import uuid
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from uwflow.engine.frames import Frame
from uwflow.errors import InputError
from uwflow.graph.digests import digest, digest_bytes
from uwflow.graph.files.secrets import redact
from uwflow.store import packs
from uwflow.store.file_system import Volume

STORE_VERSION = 1
"""Raise it when the layout changes, or when the engine would give a stage other inputs for the same key."""
MARKER = "store.json"


class Part(NamedTuple):
    """Where one dataset of a piece lies, and what the client must know of it without reading it.

    Attributes:
        fixed: For a piece of a map or scan, the hash of the variables that all pieces must share.
        outline: The hash of its other dimensions. Pieces that differ in it are aligned when joined.
    """

    pack: str
    pack_size: int
    group: int
    slot: int
    digest: str
    sizes: dict[str, int]
    nbytes: int
    fixed: str = ""
    outline: str = ""

    def frame(self, volume: Volume) -> Frame:
        return packs.read_piece(volume, self.pack, self.pack_size, self.group, self.slot)


class Piece(NamedTuple):
    """A stored piece: its datasets by output name, the index that lists it, and what it warned of."""

    parts: dict[str, Part]
    listed_in: str
    warnings: Sequence[str]


class Finished(NamedTuple):
    """A piece that has yet to be written. Its frames are loaded, and their fields have tokens."""

    key: str
    frames: dict[str, Frame]
    warnings: Sequence[str] = ()
    along: str | None = None


def seal(content: dict[str, Any]) -> bytes:
    """JSON that carries its own checksum."""
    text = json.dumps(content, separators=(",", ":")).encode()
    return b'{"checksum":"%s","content":%s}' % (digest_bytes(text).encode(), text)


def unseal(sealed: bytes) -> dict[str, Any] | None:
    """What `seal` was given, or `None` if it has been damaged."""
    head, _, text = sealed.partition(b'","content":')
    is_whole = head == b'{"checksum":"' + digest_bytes(text[:-1]).encode() and text.endswith(b"}")
    return json.loads(text[:-1]) if is_whole else None


def write_pieces(volume: Volume, index: str, finished: Sequence[Finished]) -> dict[str, Any]:
    """Write a pack and then its index, and give the index's content."""
    groups: dict[str, tuple[int, list[Frame]]] = {}
    pieces = {}
    for piece in finished:
        places = {}
        for output, frame in piece.frames.items():
            layout = frame.layout()
            group, members = groups.setdefault(json.dumps(layout), (len(groups), []))
            identity = digest(layout, [each.token for each in frame.fields.values()])
            places[output] = [
                group,
                len(members),
                identity,
                *(shared_hashes(frame, piece.along) if piece.along else ()),
            ]
            members.append(frame)
        pieces[piece.key] = [places, piece.warnings]
    pack = f"{index.removesuffix('.json')}-{uuid.uuid4().hex[:8]}.zip"
    with volume.creating(pack) as file:
        checksum, size = packs.write_pack(file, [members for _, members in groups.values()])
    described = [[members[0].sizes, members[0].nbytes] for _, members in groups.values()]
    content = {"pack": pack, "sha256": checksum, "size": size, "groups": described, "pieces": pieces}
    volume.write(index, seal(content))
    return content


def shared_hashes(frame: Frame, along: str) -> tuple[str, str]:
    """A piece's `fixed` and `outline`: see `Part`."""
    bulk, rest = frame.having(along), frame.lacking(along)
    others = {dim: size for dim, size in bulk.sizes.items() if dim != along}
    fixed = {name: [each.dims, each.token] for name, each in rest.fields.items() if name not in others}
    labels = [rest.fields[dim].token for dim in others if dim in rest.fields]
    variables = {name: [each.dims, each.data.dtype.str, each.attrs] for name, each in bulk.fields.items()}
    return digest(sorted(fixed.items()))[:16], digest(others, labels, variables, frame.attrs)[:16]


def pieces_of(index: str, content: dict[str, Any]) -> dict[str, Piece]:
    pack, size, groups = content.get("pack", ""), content.get("size", 0), content.get("groups", [])
    return {
        key: Piece(
            {name: Part(pack, size, p[0], p[1], p[2], *groups[p[0]], *p[3:]) for name, p in places.items()},
            index,
            warnings or (),
        )
        for key, (places, warnings) in content.get("pieces", {}).items()
    }


class Family:
    """What one version of one stage has stored, as far as its indexes have been read."""

    def __init__(self, volume: Volume, name: str) -> None:
        self.volume, self.folder = volume, f"pieces/{name}"
        self.pieces: dict[str, Piece] = {}
        self.joined: dict[str, tuple[list[str], str]] = {}
        """For each point that was computed in pieces: their keys, and the index that says so."""
        self._read: set[str] = set()

    def load(self, only: Iterable[str] | None = None) -> None:
        """Read the indexes not read yet. One that is damaged, or whose pack is missing, counts as absent."""
        sizes = self.volume.sizes(self.folder)
        names = [
            name
            for name in (sorted(sizes) if only is None else only)
            if name.endswith(".json") and name not in self._read
        ]
        for name, sealed in self.volume.read_many(names).items():
            content = unseal(sealed)
            if content is not None and (
                "pack" not in content or sizes.get(content["pack"]) == content["size"]
            ):
                self.add(name, content)

    def add(self, index: str, content: dict[str, Any]) -> None:
        self._read.add(index)
        for key, piece in pieces_of(index, content).items():
            self.pieces.setdefault(key, piece)
        self.joined |= {
            key: (keys, index) for key, keys in content.get("joined", {}).items() if not self.find(key)
        }

    def find(self, key: str) -> list[Piece] | None:
        """The pieces of a point, if all are here."""
        if key in self.pieces:
            return [self.pieces[key]]
        if key in self.joined and all(each in self.pieces for each in self.joined[key][0]):
            return [self.pieces[each] for each in self.joined[key][0]]
        return None

    def join(self, points: dict[str, list[str]]) -> None:
        """Record which pieces make these points, so that a rerun need not cut their inputs again."""
        index, content = f"{self.folder}/joined-{digest(points)}.json", {"joined": points}
        self.volume.write(index, seal(content))
        self.add(index, content)

    def indexes_of(self, keys: Iterable[str]) -> list[str]:
        indexes = set()
        for key in keys:
            indexes |= {piece.listed_in for piece in self.find(key) or ()}
            if key not in self.pieces and key in self.joined:
                indexes.add(self.joined[key][1])
        return sorted(indexes)


class Store:
    """A store, checked to be one that this version can read. With `create`, an absent one is made."""

    def __init__(self, location: str | os.PathLike[str], *, create: bool) -> None:
        self.volume = Volume.at(location)
        self._families: dict[str, Family] = {}
        try:
            marker = self.volume.read_many([MARKER]).get(MARKER)
            if marker is None and create:
                marker = json.dumps({"format": "uwflow store", "version": STORE_VERSION}).encode()
                self.volume.write(MARKER, marker)
        except InputError:
            raise
        except Exception as error:
            raise InputError(redact(f"Cannot use {self.volume} as the store: {error}")) from None
        self.exists = marker is not None
        if marker is not None:
            self._check_version(marker)

    def _check_version(self, marker: bytes) -> None:
        try:
            version = json.loads(marker)["version"]
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.volume}/{MARKER} is not a uwflow store's. Choose another store, "
                "or delete that file if it is damaged."
            ) from None
        if version != STORE_VERSION:
            raise InputError(
                f"The store {self.volume} has format version {version}, and this uwflow reads version "
                f"{STORE_VERSION}. Upgrade uwflow, or choose another store."
            )

    def family(self, name: str) -> Family:
        if name not in self._families:
            self._families[name] = Family(self.volume, name)
        return self._families[name]

    def sealed(self, names: Sequence[str]) -> dict[str, dict[str, Any] | None]:
        """Indexes, manifests or run entries by name: `None` if damaged, and left out if absent."""
        return {name: unseal(content) for name, content in self.volume.read_many(names).items()}

    def manifest(self, key: str) -> dict[str, Any] | None:
        return self.sealed([manifest_name(key)]).get(manifest_name(key))

    def publish(self, key: str, node: str, indexes: list[str]) -> None:
        self.volume.write(manifest_name(key), seal({"node": node, "indexes": indexes}))

    def discard(self, pack: str) -> None:
        """Remove a damaged pack, so that its pieces are computed again."""
        self.volume.remove([pack])
        self._families.clear()


def manifest_name(key: str) -> str:
    return f"products/{key}.json"
