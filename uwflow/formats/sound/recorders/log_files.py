"""Find and read the SoundTrap logs beside sound files, with as few requests as can be."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import Any, NamedTuple

from uwflow.errors import InputError
from uwflow.formats.files import base_name, read_text
from uwflow.formats.sound.file_times import SOUNDTRAP
from uwflow.formats.sound.recorders.soundtrap import read_log
from uwflow.formats.sound.recorders.stamp import Stamp
from uwflow.graph.remote.downloads import look_up
from uwflow.graph.remote.file_systems import (
    REQUESTS_AT_ONCE,
    RequestError,
    file_system,
    is_web,
    reaching,
    side_by_side,
)
from uwflow.graph.remote.urls import Url, find

ENDING = ".log.xml"
# Servers that hide their listings, and addresses signed for one file, answer so for a file that is absent.
WITHHELD = (HTTPStatus.BAD_REQUEST, HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)


class Log(NamedTuple):
    """A log, and each way to read the start that it gives."""

    file: str
    readings: list[Stamp]


def logs_beside(files: Sequence[str]) -> dict[str, Log]:
    """The log of each file that has one. A remote one is sought only if the name is a SoundTrap's."""
    logs = {file: Log(log, read_log(read_text(log))) for file, log in _local(files).items()}
    remote = [file for file in files if "://" in file and SOUNDTRAP.search(base_name(file))]
    if remote:
        listed = _listed(remote)
        found = side_by_side(lambda file: _remote_log(file, listed), remote)
        logs |= {file: log for file, log in zip(remote, found, strict=True) if log}
    return logs


def _local(files: Sequence[str]) -> dict[str, str]:
    local = [file for file in files if "://" not in file]
    stems = set()
    for folder in {file[: max(file.rfind("/"), file.rfind(os.sep)) + 1] for file in local}:
        # A folder may allow its files to be read, and not to be listed.
        with suppress(PermissionError):
            names = os.listdir(folder or ".")
            stems |= {folder + name.removesuffix(ENDING) for name in names if name.endswith(ENDING)}
    return {file: stem + ENDING for file in local if (stem := file.rpartition(".")[0]) in stems}


def _options(file: str) -> Mapping[str, Any]:
    return file.options if isinstance(file, Url) else {}


def _listed(files: Sequence[str]) -> dict[str, dict[str, Url]]:
    """The logs in each folder of a bucket where one listing saves many requests."""
    folders = defaultdict(list)
    for file in files:
        folders[file.rpartition("/")[0]].append(file)
    listed = {}
    for folder, inside in folders.items():
        if len(inside) > REQUESTS_AT_ONCE and not is_web(folder):
            # Each log is then asked for by name, which reports a fault that lasts.
            with suppress(InputError):
                listed[folder] = {
                    str(url): url for url in find(f"{folder}/*{ENDING}", _options(inside[0]))[0]
                }
    return listed


def _remote_log(file: str, listed: dict[str, dict[str, Url]]) -> Log | None:
    address = re.sub(r"\.\w+(\?.*)?$", lambda ending: ENDING + (ending[1] or ""), file, count=1)
    folder = file.rpartition("/")[0]
    url = listed[folder].get(address) if folder in listed else _if_it_exists(address, _options(file))
    if url is None or url == file:
        return None
    url = look_up(url)
    if not isinstance(file, Url):
        return Log(url, read_log(read_text(url)))
    # A run recalls notes only for the files that it was given, so the log's are kept with its sound's.
    if file.notes.get("log", [None])[0] != url.identity:
        readings = [stamp.plain() for stamp in read_log(read_text(url))]
        file.notes = file.notes | {"log": [url.identity, readings]}
    return Log(url, [Stamp(*fields) for fields in file.notes["log"][1]])


def _if_it_exists(address: str, options: Mapping[str, Any]) -> Url | None:
    with reaching(address, options):
        system, path = file_system(address, options)
        try:
            return Url.of(address, options, system.info(path))
        except (FileNotFoundError, PermissionError):
            return None
        except RequestError as error:
            if error.status not in WITHHELD:
                raise
            return None
