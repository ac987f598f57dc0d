"""The output folder: plain Zarr and CSV, beside whatever else the user keeps there."""

import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from uwflow.errors import InputError
from uwflow.output.csv_file import estimate_in, is_table, list_in, to_csv
from uwflow.output.zarr_store import CONTENTS, contents_of, write_zarr
from uwflow.provenance.records import RECORD_NAME, REPORT_NAME, dumps, read_record
from uwflow.store.file_system import FileSystem
from uwflow.store.sealing import seal

_SIGNATURES = {RECORD_NAME: b'"record_version"', REPORT_NAME: b'<meta name="generator" content="uwflow'}
_NOT_A_ZARR_NAME = re.compile(r"[/\\\0]|^(\.*|zarr\.json|\.uwflow\.json)$")
_LEFTOVER = re.compile(r"\.(.+\.zarr)\.[0-9a-f]{8}\.(new|old)")


class OutputFolder:
    """The folder that `--out` names. Nothing in it that uwflow did not write is ever replaced."""

    def __init__(self, path: Path, outputs: list[str]) -> None:
        path = path.expanduser()
        self.path, self.fs = path, FileSystem.at(path)
        self._warnings: list[str] = []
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
            with suppress(OSError, ImportError):  # Windows has no fcntl.
                import fcntl

                folder = os.open(self.path, os.O_RDONLY)
                cleanup.callback(os.close, folder)
                fcntl.flock(folder, fcntl.LOCK_EX)
                for leftover in filter(None, map(_LEFTOVER.fullmatch, os.listdir(self.path))):
                    _clear_up(self.path / leftover[0], self.path / leftover[1])
            yield

    def require_ours(self, name: str) -> None:
        if not self._may_replace(name):
            problem = f"{self.path / name} was not written by uwflow, and this run would replace it."
            raise InputError(f"{problem} Move it, or choose another --out.")

    def _may_replace(self, name: str) -> bool:
        return not os.path.lexists(self.path / name) or self._is_ours(name)

    def _is_ours(self, name: str) -> bool:
        target = self.path / name
        if name.endswith(".zarr"):
            return not target.is_symlink() and (target / CONTENTS).is_file()
        if name.endswith(".csv"):
            return name in contents_of(target.with_suffix(".zarr")).get("beside", ())
        signature = _SIGNATURES[RECORD_NAME if name.endswith(RECORD_NAME) else name]
        return target.is_file() and signature in target.read_bytes()

    def write_record(self, record: dict[str, Any]) -> None:
        """Replace `run.json`. An earlier output that is still there keeps its own, as `<name>.run.json`."""
        with self._alone():
            with suppress(InputError, KeyError):
                earlier = read_record(self.path)
                for name in earlier["outputs"].keys() - record["outputs"].keys():
                    kept = f"{name}.{RECORD_NAME}"
                    if Path(name).name == name and self._is_ours(f"{name}.zarr") and self._may_replace(kept):
                        own = earlier | {"outputs": {name: earlier["outputs"][name]}}
                        self.fs.write(kept, dumps(own).encode())
            owns = (f"{name}.{RECORD_NAME}" for name in record["outputs"])
            self.fs.remove(list(filter(self._is_ours, owns)))
            record["warnings"] += self._warnings
            for store in self._superseded(record):
                record["warnings"].append(f"{store} is from an earlier run, and is left as it was.")
            self.fs.write(RECORD_NAME, dumps(record).encode())

    def _superseded(self, record: dict[str, Any]) -> Iterator[Path]:
        """Earlier outputs that could be taken for this run's: those of the same name, whole or by label."""
        for store in sorted(self.path.glob("*.zarr")):
            name, output = store.stem, store.name.partition(".")[0]
            is_namesake = name == output or self._is_ours(f"{name}.{RECORD_NAME}")
            is_left = output in record["graph"]["outputs"] and name not in record["outputs"]
            if is_left and is_namesake and self._is_ours(store.name):
                yield store

    def holds(self, name: str, identity: str) -> bool:
        """Whether an output is there already, just so."""
        before = contents_of(store := self.path / f"{name}.zarr")
        is_same = before.get("identity") == identity and before["files"] == _stamps(store, before["files"])
        return is_same and all((self.path / table).exists() for table in before["beside"])

    def export(self, name: str, dataset: xr.Dataset, identity: str, swept: list[str] | None) -> None:
        """Write `<name>.zarr`, and `<name>.csv` for a table. `swept` is `None` for what is no output."""
        store, table = f"{name}.zarr", f"{name}.csv"
        rows = None if swept is None else self._rows(table, dataset, swept)
        beside = [] if rows is None else [table]
        for variable in filter(_NOT_A_ZARR_NAME.search, map(str, dataset.variables)):
            problem = f'{store} cannot hold a variable "{variable}", which is no name for a folder.'
            raise InputError(f"{problem} Rename it.")
        with self._alone():
            for file in (store, *beside):
                self.require_ours(file)
            before = contents_of(self.path / store)
            with _replacing_folder(self.path / store) as new:
                write_zarr(dataset, new)
                contents = {"identity": identity, "beside": beside, "variables": list(dataset.variables)}
                files = _stamps(new, FileSystem.at(new).sizes())
                (new / CONTENTS).write_bytes(seal(contents | {"files": files}))
                _copy_foreign_files(self.path / store, new, before.get("files", {}))
                if table in before.get("beside", ()):
                    self.fs.remove([table])
            if rows is not None:
                self.fs.write(table, to_csv(rows).encode())

    def _rows(self, table: str, dataset: xr.Dataset, swept: list[str]) -> xr.Dataset | None:
        """What an output's CSV holds. Only that of a whole, labelled table is worth refusing a run for."""
        if is_table(dataset, swept):
            return dataset
        if (rows := list_in(dataset)) is None:
            rows = estimate_in(dataset)
        if rows is None or self._may_replace(table):
            return rows
        self._warnings.append(f"{self.path / table} was not written by uwflow, and is left as it was.")
        return None


@contextmanager
def _replacing_folder(target: Path) -> Iterator[Path]:
    """Where to write a folder that then takes the place of `target`."""
    hidden = f".{target.name}.{uuid.uuid4().hex[:8]}"
    new, old = target.with_name(f"{hidden}.new"), target.with_name(f"{hidden}.old")
    try:
        yield new
        if target.exists():
            target.rename(old)
        new.rename(target)
    finally:
        _clear_up(new, target)
        _clear_up(old, target)


def _copy_foreign_files(old: Path, new: Path, ours: dict[str, Any]) -> None:
    for path in old.rglob("*"):
        inner = path.relative_to(old).as_posix()
        if inner not in ours and (path.is_symlink() or path.is_file()) and not (new / inner).exists():
            (new / inner).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, new / inner, follow_symlinks=False)


def _clear_up(leftover: Path, target: Path) -> None:
    """Remove a store that was on its way in or out. An old one that nothing replaced is put back."""
    if leftover.suffix == ".old" and leftover.exists() and not target.exists():
        leftover.rename(target)
    shutil.rmtree(leftover, ignore_errors=True)


def _stamps(folder: Path, files: Iterable[str]) -> dict[str, list[int]]:
    stamps = {}
    for name in files:
        with suppress(OSError):
            status = os.stat(folder / name)
            stamps[name] = [status.st_size, status.st_mtime_ns]
    return stamps
