"""Tell each file's format by its content, and read its header."""

from functools import partial

from uwflow.errors import InputError
from uwflow.formats.files import GZIP, DamagedFileError, open_file, read_bytes, shown
from uwflow.formats.named_arrays import holds_arrays
from uwflow.formats.sound import sio, wav
from uwflow.formats.sound.arrays import read_array_header
from uwflow.formats.sound.libsndfile import read_compressed_header
from uwflow.formats.sound.refused import why_refused
from uwflow.formats.sound.remembered import remembering
from uwflow.formats.sound.sound_file import SoundFile
from uwflow.graph.remote.file_systems import side_by_side
from uwflow.graph.stages.variables import Variables

FLAC = (b"fLaC", b"ID3")


def begins_as_sound(head: bytes) -> bool:
    return head.startswith((*wav.CONTAINERS, *FLAC)) or sio.byte_order(head) is not None


@remembering
def read_header(file: str) -> SoundFile:
    with open_file(file) as stream:
        head = stream.read(sio.HEADER_BYTES)
        size = stream.seek(0, 2)
        if head[:4] in wav.CONTAINERS:
            return wav.read_wav_header(file, stream, head[:4], size)
    if head.startswith(FLAC):
        return read_compressed_header(file)
    if sio.byte_order(head):
        return sio.read_sio_header(file, head, size)
    if reason := why_refused(file, head):
        raise DamagedFileError(f"{shown(file)} {reason}")
    # An archive of several files cannot be opened.
    unpacked = b"" if head.startswith(b"PK") else read_bytes(file, sio.HEADER_BYTES)
    if head.startswith(GZIP) and sio.byte_order(unpacked):
        return sio.read_sio_header(file, unpacked, None)
    if unpacked != head:
        raise DamagedFileError(f"{shown(file)} is packed, and is not gzipped SIO. Unpack it first.")
    raise DamagedFileError(f"{shown(file)} is {'not WAV, W64, AIFF, FLAC or SIO' if size else 'empty'}.")


def _header_or_fault(variables: Variables, file: str) -> SoundFile | DamagedFileError:
    try:
        return read_array_header(file, variables) if holds_arrays(file) else read_header(file)
    except DamagedFileError as error:
        return error


def read_headers(
    files: list[str], skip: bool, variables: Variables
) -> tuple[list[SoundFile], list[dict[str, str]]]:
    """The files that hold sound, and what is wrong with each damaged one."""
    if variables and not holds_arrays(files[0]):
        raise InputError(f"{shown(files[0])} has no variables. That option is for MATLAB and NetCDF files.")
    if "://" in files[0]:
        headers = side_by_side(partial(_header_or_fault, variables), files)
    else:
        headers = [_header_or_fault(variables, file) for file in files]
    sounds, damaged = [], []
    is_hopeless = not any(isinstance(header, SoundFile) for header in headers)
    for file, header in zip(files, headers, strict=True):
        if isinstance(header, DamagedFileError):
            if is_hopeless:
                raise header
            if not skip:
                raise InputError(f"{header} To go on without it, set unreadable: gap in the catalog entry.")
            fault = str(header).removeprefix(shown(file)).strip(" .")
            damaged.append({"file": shown(file), "fault": f"{fault}. It was left out, as a gap"})
        elif header.frames == 0:
            damaged.append({"file": shown(file), "fault": "holds no samples"})
        else:
            sounds.append(header)
            if header.damage:
                damaged.append({"file": shown(file), "fault": header.damage})
    if not sounds:
        raise InputError(f"There is no sound to read: {damaged[0]['file']} {damaged[0]['fault']}.")
    return sounds, damaged
