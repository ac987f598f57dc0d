"""The output folder: plain Zarr and CSV, beside whatever else the user keeps there."""

import os
import re
import shutil
import sys
import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from uwflow.engine.frames import Frame, to_dataset
from uwflow.engine.reading import CONTENTS
from uwflow.errors import InputError
from uwflow.graph.digests import digest
from uwflow.output.csv_file import is_table, to_csv
from uwflow.output.datasets import as_dataset
from uwflow.provenance.records import RECORD_NAME, REPORT_NAME, dumps, read_record
from uwflow.store.file_system import Volume
from uwflow.store.products import seal, unseal

_SIGNATURES = {RECORD_NAME: b'"record_version"', REPORT_NAME: b'<meta name="generator" content="uwflow'}
_NOT_A_ZARR_NAME = re.compile(r"[/\\\0]|^(\.*|zarr\.json|\.uwflow\.json)$")
_LEFTOVER = re.compile(r"\.(.+\.zarr)\.[0-9a-f]{8}\.(new|old)")


class OutputFolder:
    """The folder that `--out` names. Nothing in it that uwflow did not write is ever replaced."""

    def __init__(self, path: Path, outputs: list[str]) -> None:
        self.path, self.volume = path, Volume.at(path)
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
            return name in self._contents(name.removesuffix(".csv") + ".zarr").get("beside", ())
        signature = _SIGNATURES[RECORD_NAME if name.endswith(RECORD_NAME) else name]
        return target.is_file() and signature in target.read_bytes()

    def _contents(self, name: str) -> dict[str, Any]:
        return unseal(self.volume.read_many([f"{name}/{CONTENTS}"]).get(f"{name}/{CONTENTS}", b"")) or {}

    def write(self, name: str, content: str) -> None:
        self.volume.write(name, content.encode())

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
                    self.volume.remove([kept])
                elif name not in record["outputs"] and self._is_ours(f"{name}.zarr"):
                    record["warnings"].append(
                        f"{self.path / name}.zarr is from an earlier run, and is left as it was."
                    )
            self.write(RECORD_NAME, dumps(record))

    def export(self, name: str, frame: Frame, swept: list[str]) -> Path:
        """Write `<name>.zarr`, and `<name>.csv` for a table, unless they are already just so."""
        store, table = f"{name}.zarr", f"{name}.csv"
        beside = [table] if is_table(frame, swept) else []
        with self._alone():
            for each in beside:
                self.require_ours(each)
            self.export_store(store, frame, digest(frame.attrs), beside)
            if beside and not (self.path / table).exists():
                self.volume.write(table, to_csv(to_dataset(frame)).encode())
        return self.path / store

    def export_store(self, name: str, frame: Frame, identity: str, beside: Sequence[str] = ()) -> None:
        """`beside` names the other files that go with the store. Those of its predecessor are removed."""
        self.require_ours(name)
        for variable in frame.fields:
            if _NOT_A_ZARR_NAME.search(variable):
                raise InputError(
                    f'{name} cannot hold a variable "{variable}", which is no name for a folder. Rename it.'
                )
        before = self._contents(name)
        if before.get("identity") == identity and before["files"] == _stamps(
            self.path / name, before["files"]
        ):
            return
        contents = {"identity": identity, "beside": beside, "variables": list(frame.fields)}
        self._replace_store(name, as_dataset(frame), contents, before)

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
                self.volume.remove([table])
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


def write_zarr(dataset: xr.Dataset, path: Path) -> None:
    """A store that plain xarray opens with no warning."""
    import dask

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        # The client writes, whatever Dask's default scheduler is: workers may not see this folder.
        with dask.config.set(scheduler="threads"):
            _writable(dataset).to_zarr(path, zarr_format=3, consolidated=True, write_empty_chunks=True)


def as_reopened(dataset: xr.Dataset) -> xr.Dataset:
    """A dataset as xarray would read it from its store, with the CF attributes of its variables applied."""
    with warnings.catch_warnings(action="ignore"):
        return xr.decode_cf(_writable(dataset))


def _writable(dataset: xr.Dataset) -> xr.Dataset:
    dataset = dataset.copy()
    for name, variable in dataset.variables.items():
        variable.encoding = {}
        if variable.dtype.kind in "mM":
            variable.attrs = {
                key: value for key, value in variable.attrs.items() if key not in ("units", "calendar")
            }
        elif "since" in str(units := variable.attrs.get("units")) and not _is_an_epoch(units):
            # xarray refuses to open a store that says "seconds since launch".
            unit, _, origin = str(units).partition("since")
            variable.attrs = {**variable.attrs, "units": unit.strip(), "since": origin.strip()}
        if variable.dtype.kind == "U":
            dataset = dataset.assign({name: variable.astype(object)})
    return dataset


def _is_an_epoch(units: Any) -> bool:
    try:
        xr.decode_cf(xr.Dataset({"probe": ((), 0, {"units": units})}))
    except ValueError:
        return False
    return True
