"""Argo's NetCDF profiles."""

from uwflow.formats.files import read_bytes


def is_argo(file: str) -> bool:
    return b"N_LEVELS" in read_bytes(file, 2**16)
