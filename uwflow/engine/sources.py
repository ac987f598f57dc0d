"""Gives each source its identity."""

from dataclasses import dataclass

import xarray as xr

from uwflow.engine.frames import SMALL, from_dataset
from uwflow.engine.handles import Files, Held
from uwflow.engine.reading import read_source
from uwflow.errors import InputError
from uwflow.graph.code_hash import loading
from uwflow.graph.code_hash.imports import Code, find_code
from uwflow.graph.digests import digest
from uwflow.graph.plan.nodes import SourceNode
from uwflow.graph.stages import registry
from uwflow.store.file_hashes import FileHashes


@dataclass(frozen=True)
class Opened:
    """A source, with the SHA-256 of each file that it came from."""

    handle: Held
    dataset: xr.Dataset
    hashes: dict[str, str]


class SourceOpener:
    def __init__(self, file_hashes: FileHashes) -> None:
        self.file_hashes = file_hashes
        self._code: dict[str | None, Code] = {}

    def open(self, node: SourceNode) -> Opened:
        """A source that is read whole counts by its content, and a lazy one by its files and reader."""
        code = self._reader_code(node.kind)
        source, kind = read_source(node)
        hashes, stamps = self.file_hashes.of(source.files)
        source.dataset.encoding["source"] = node.shown
        try:
            frame = from_dataset(source.dataset, lazily=True)
        except TypeError as error:
            raise InputError(f"{node.where}: in {node.shown}, {error}.") from None
        if source.dim is None and frame.nbytes <= SMALL:
            frame = frame.copied()
        if source.dim is None and (frame.nbytes <= SMALL or not source.files):
            return Opened(Held(frame.digest(), kind, frame, node.shown), source.dataset, hashes)
        reader = digest(
            (code if kind == node.kind else self._reader_code(kind)).digest, sorted(node.options.items())
        )
        if source.dim:
            read = [[hashes[span.file], span.start, span.stop, span.detail] for span in source.spans]
            others = hashes.keys() - {span.file for span in source.spans}
            identity = digest(
                reader, frame.outline_digest(source.dim), read, sorted(hashes[each] for each in others)
            )
        else:
            root = min(hashes, key=len)
            root = root if len(hashes) == 1 else root.rpartition("/")[0]
            identity = digest(
                reader, frame.layout(), [[path.removeprefix(root), each] for path, each in hashes.items()]
            )
        files = Files(reader, hashes, stamps, source.dim, source.spans)
        return Opened(Held(identity, kind, frame, node.shown, files), source.dataset, hashes)

    def _reader_code(self, kind: str | None) -> Code:
        if kind not in self._code:
            spec = registry.kinds().get(kind or "")
            references = filter(None, (spec.read, spec.conform) if spec else ())
            self._code[kind] = find_code([reference.partition(":")[0] for reference in references])
            loading.refuse_if_outdated(self._code[kind])
        return self._code[kind]
