"""Open a path or URL, and read text however it was saved."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, cast

from fsspec.compression import compr

from uwflow.errors import InputError
from uwflow.graph.files.text import decode
from uwflow.graph.remote.downloads import RemoteFile
from uwflow.graph.remote.file_systems import AGAIN

GZIP = b"\x1f\x8b"
# What a packed file begins with, and fsspec's name for its format.
PACKINGS = {
    re.escape(GZIP): "gzip",
    rb"BZh\d1AY&SY": "bz2",
    rb"\xfd7zXZ\x00": "xz",
    rb"\(\xb5/\xfd|[P-_]\*M\x18": "zstd",
    rb"PK\x03\x04": "zip",
}
# Logs shrink about tenfold. A file that grows far more than that would only exhaust the memory.
MAX_EXPANSION = 200
ALWAYS_EXPANDED = 2**24
# What word processors and web pages put in place of a space or a minus.
LOOKALIKES = {
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{THIN SPACE}": " ",
    "\N{MINUS SIGN}": "-",
    # Files that were joined end to end each bring their byte order mark.
    "\N{BYTE ORDER MARK}": "",
}


def shown(file: str) -> str:
    """A file's name for a message: a URL loses its password and its query, which may hold a token."""
    if "://" not in file:
        return file
    return re.sub(r"://[^/]*@", "://", file).partition("?")[0]


def shown_together(files: Sequence[str]) -> str:
    """What to call several files in a message."""
    return shown(files[0]) + (f" (with {len(files) - 1:,} more)" if len(files) > 1 else "")


def base_name(file: str) -> str:
    """A file's name without its folder."""
    return re.split(r"[/\\]", shown(file))[-1]


class DamagedFileError(InputError):
    """A file's bytes were read, and are not what they should be. Reading them again would give the same.

    Only this may be taken for a property of the data. A failure to get the bytes is a plain `InputError`.
    """


@contextmanager
def open_file(file: str) -> Iterator[IO[bytes]]:
    """Open a path or an fsspec URL. A failure to unpack its content becomes a `DamagedFileError`."""
    with _fetching(file):
        stream = _open(file)
    with stream:
        try:
            yield cast(IO[bytes], _WholeReads(file, stream))
        # The file system's own errors are `InputError` by now, so these come from the content.
        except (OSError, EOFError, zlib.error) as error:
            raise DamagedFileError(f"{shown(file)} cannot be read: {error}.") from None


def _open(file: str) -> IO[bytes]:
    return cast(IO[bytes], RemoteFile(file)) if "://" in file else open(file, "rb")


@contextmanager
def _fetching(file: str) -> Iterator[None]:
    """Around a call to the file system, so that its failure is not taken for damage."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{shown(file)} cannot be read: {reason}. {AGAIN}") from None


class _WholeReads(io.BufferedIOBase):
    """A file whose every read gives all that the file holds there, or raises `InputError`.

    A reader can thus trust that a short read is the file's end, and not a dropped connection.
    """

    def __init__(self, file: str, stream: IO[bytes]) -> None:
        self._file, self._stream, self._position = file, stream, 0
        with _fetching(file):
            self._size = stream.seek(0, io.SEEK_END)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("it points to a place before its own start")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        left = max(self._size - self._position, 0)
        wanted = left if size is None or size < 0 else min(size, left)
        if not wanted:
            return b""
        with _fetching(self._file):
            self._stream.seek(self._position)
            content = self._stream.read(wanted)
        if len(content) != wanted:
            raise InputError(
                f"{shown(self._file)} cannot be read: {len(content):,} bytes came of {wanted:,}. Run again."
            )
        self._position += wanted
        return content


def read_bytes(file: str, at_most: int | None = None) -> bytes:
    """A file's content, or its beginning, unpacked if it is compressed or alone in a zip archive."""
    with open_file(file) as stream:
        head = stream.read(16)
        limit = max(stream.seek(0, 2) * MAX_EXPANSION, ALWAYS_EXPANDED)
        stream.seek(0)
        packing = next((name for magic, name in PACKINGS.items() if re.match(magic, head)), None)
        if packing is None:
            return stream.read(at_most or -1)
        try:
            with (
                _only_member(file, stream)
                if packing == "zip"
                else compr[packing](stream, mode="rb") as packed
            ):
                # Measured first, so that one past the limit is refused without being held.
                while at_most is None and packed.read(2**22):
                    if packed.tell() > limit:
                        raise InputError(
                            f"{shown(file)} unpacks to more than the limit of {MAX_EXPANSION} times its "
                            "size. If it is what it should be, unpack it first."
                        )
                packed.seek(0)
                return cast(bytes, packed.read(at_most or -1))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Each format has its own.
            raise DamagedFileError(f"{shown(file)} cannot be read as {packing}: {error}.") from None


def _only_member(file: str, stream: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(stream)
    members = [member for member in archive.infolist() if not re.search(r"/$|^__MACOSX/", member.filename)]
    if {"[Content_Types].xml", "mimetype"} & {member.filename for member in members}:
        raise InputError(f"{shown(file)} is a spreadsheet. Save its sheet as CSV.")
    if len(members) != 1 or members[0].flag_bits & 1:
        raise InputError(f"{shown(file)} is an archive of several files, or has a password. Unpack it first.")
    return archive.open(members[0])


def read_text(file: str, at_most: int | None = None, *, keep_lookalikes: bool = False) -> str:
    """A text file, or its first `at_most` bytes, with Unix line ends."""
    text = decode(read_bytes(file, at_most))
    for lookalike, ordinary in ({} if keep_lookalikes else LOOKALIKES).items():
        text = text.replace(lookalike, ordinary)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def only_file(files: list[str], kind: str) -> str:
    """The one file from which a kind is read."""
    if len(files) != 1:
        names = ", ".join(map(base_name, files[:4])) + (", ..." if len(files) > 4 else "")
        raise InputError(f"{kind} is read from one file, but {len(files)} were given ({names}). Name one.")
    return files[0]
