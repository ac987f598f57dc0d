"""The output folder: plain Zarr and CSV, beside whatever else the user keeps there."""

import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from uwflow.errors import InputError
from uwflow.output.csv_file import is_table, to_csv
from uwflow.output.zarr_store import CONTENTS, contents_of, write_zarr
from uwflow.provenance.records import RECORD_NAME, REPORT_NAME, dumps, read_record
from uwflow.store.file_system import FileSystem
from uwflow.store.products import seal

_SIGNATURES = {RECORD_NAME: b'"record_version"', REPORT_NAME: b'<meta name="generator" content="uwflow'}
_NOT_A_ZARR_NAME = re.compile(r"[/\\\0]|^(\.*|zarr\.json|\.uwflow\.json)$")
_LEFTOVER = re.compile(r"\.(.+\.zarr)\.[0-9a-f]{8}\.(new|old)")


class OutputFolder:
    """The folder that `--out` names. Nothing in it that uwflow did not write is ever replaced."""

    def __init__(self, path: Path, outputs: list[str]) -> None:
        self.path, self.fs = path, FileSystem.at(path)
        if path.exists() and not path.is_dir():
            raise InputError(f"--out {path} is a file. Name a folder.")
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {path}: {error.strerror}.") from None
        with self._alone():
            for name in (RECORD_NAME, REPORT_NAME, *(f"{output}.zarr" for output in outputs)):
                self.require_ours(name)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """Keep other runs out, if the file system can, and clear up after one that was killed."""
        with ExitStack() as cleanup:
            with suppress(OSError):
                if sys.platform != "win32":
                    import fcntl

                    folder = os.open(self.path, os.O_RDONLY)
                    cleanup.callback(os.close, folder)
                    fcntl.flock(folder, fcntl.LOCK_EX)
                    for path in self.path.iterdir():
                        if leftover := _LEFTOVER.fullmatch(path.name):
                            _clear_up(path, self.path / leftover[1])
            yield

    def require_ours(self, name: str) -> None:
        target = self.path / name
        if os.path.lexists(target) and not self._is_ours(name):
            raise InputError(
                f"{target} was not written by uwflow, and this run would replace it. Move it, "
                "or choose another --out."
            )

    def _is_ours(self, name: str) -> bool:
        target = self.path / name
        if name.endswith(".zarr"):
            return not target.is_symlink() and (target / CONTENTS).is_file()
        if name.endswith(".csv"):
            return name in contents_of(str(target.with_suffix(".zarr"))).get("beside", ())
        signature = _SIGNATURES[RECORD_NAME if name.endswith(RECORD_NAME) else name]
        return target.is_file() and signature in target.read_bytes()

    def write(self, name: str, content: str) -> None:
        self.fs.write(name, content.encode())

    def write_record(self, record: dict[str, Any]) -> None:
        """Replace `run.json`. An earlier output that is still there keeps its own, as `<name>.run.json`."""
        with self._alone():
            with suppress(InputError, KeyError):
                earlier = read_record(self.path)
                for name in earlier["outputs"].keys() - record["outputs"].keys():
                    kept = f"{name}.{RECORD_NAME}"
                    is_free = not os.path.lexists(self.path / kept) or self._is_ours(kept)
                    if is_free and Path(name).name == name and self._is_ours(f"{name}.zarr"):
                        self.write(kept, dumps(earlier | {"outputs": {name: earlier["outputs"][name]}}))
            for name in record["graph"]["outputs"]:
                kept = f"{name}.{RECORD_NAME}"
                if name in record["outputs"] and self._is_ours(kept):
                    self.fs.remove([kept])
                elif name not in record["outputs"] and self._is_ours(f"{name}.zarr"):
                    record["warnings"].append(
                        f"{self.path / name}.zarr is from an earlier run, and is left as it was."
                    )
            self.write(RECORD_NAME, dumps(record))

    def holds(self, name: str, identity: str) -> bool:
        """Whether an output is there already, just so."""
        before = contents_of(str(store := self.path / f"{name}.zarr"))
        is_same = before.get("identity") == identity and before["files"] == _stamps(store, before["files"])
        return is_same and all((self.path / table).exists() for table in before["beside"])

    def export(self, name: str, dataset: xr.Dataset, identity: str, swept: list[str] | None) -> None:
        """Write `<name>.zarr`, and `<name>.csv` for a table. `swept` is `None` for what is no output."""
        store, table = f"{name}.zarr", f"{name}.csv"
        beside = [table] if swept is not None and is_table(dataset, swept) else []
        for variable in map(str, dataset.variables):
            if _NOT_A_ZARR_NAME.search(variable):
                raise InputError(
                    f'{store} cannot hold a variable "{variable}", which is no name for a folder. Rename it.'
                )
        with self._alone():
            for file in (store, *beside):
                self.require_ours(file)
            contents = {"identity": identity, "beside": beside, "variables": list(dataset.variables)}
            self._replace_store(store, dataset, contents, contents_of(str(self.path / store)))
            if beside:
                self.write(table, to_csv(dataset))

    def _replace_store(
        self, name: str, dataset: xr.Dataset, contents: dict[str, Any], before: dict[str, Any]
    ) -> None:
        target = self.path / name
        new, old = (
            target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.{end}") for end in ("new", "old")
        )
        try:
            write_zarr(dataset, new)
            files = [str(path.relative_to(new).as_posix()) for path in new.rglob("*") if path.is_file()]
            (new / CONTENTS).write_bytes(seal({**contents, "files": _stamps(new, files)}))
            for path in sorted(target.rglob("*")):
                inner = path.relative_to(target)
                is_foreign = inner.as_posix() not in before.get("files", ())
                if is_foreign and (path.is_symlink() or path.is_file()) and not (new / inner).exists():
                    (new / inner).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy2(path, new / inner, follow_symlinks=False)
            if (table := name.removesuffix(".zarr") + ".csv") in before.get("beside", ()):
                self.fs.remove([table])
            if target.exists():
                target.rename(old)
            new.rename(target)
        finally:
            for leftover in (new, old):
                _clear_up(leftover, target)


def _clear_up(leftover: Path, target: Path) -> None:
    """Remove a store that was on its way in or out. An old one that nothing replaced is put back."""
    if leftover.suffix == ".old" and leftover.exists() and not target.exists():
        leftover.rename(target)
    shutil.rmtree(leftover, ignore_errors=True)


def _stamps(folder: Path, files: Any) -> dict[str, list[int]]:
    stamps = {}
    for name in files:
        with suppress(OSError):
            status = os.stat(folder / name)
            stamps[name] = [status.st_size, status.st_mtime_ns]
    return stamps
