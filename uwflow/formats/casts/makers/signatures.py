"""Recognise a maker's format by its signature, and read the casts in it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from uwflow.errors import InputError
from uwflow.formats.casts.makers import (
    aml,
    argo,
    kongsberg_asvp,
    rbr,
    sea_and_sun_tob,
    seabird_cnv,
    sippican_edf,
    uctd,
    valeport,
    whp_exchange,
)
from uwflow.formats.casts.makers.cast_text import CastText
from uwflow.formats.casts.scans import Scans
from uwflow.formats.files import read_bytes, read_text, shown

# Every signature lies within this much of a file.
HEAD_BYTES = 2**16


@dataclass(frozen=True)
class TextFormat:
    """What to call such a file, a pattern that its head holds in any letter case, and its reader."""

    name: str
    signature: str
    read: Callable[[CastText], list[Scans]]


SEA_BIRD = TextFormat("a Sea-Bird file", seabird_cnv.SIGNATURE, seabird_cnv.read)
# A file converted to WHP-exchange or written by a UCTD may quote a Sea-Bird's header, so they come first.
TEXT_FORMATS = (
    TextFormat("a WHP-exchange file", whp_exchange.SIGNATURE, whp_exchange.read),
    TextFormat("a UCTD file", uctd.SIGNATURE, uctd.read),
    SEA_BIRD,
    TextFormat("a Sippican export", sippican_edf.SIGNATURE, sippican_edf.read),
    TextFormat("a Valeport mini or rapid file", valeport.MINI_SIGNATURE, valeport.read_mini),
    TextFormat("a Valeport MIDAS or Monitor file", valeport.MIDAS_SIGNATURE, valeport.read_midas),
    TextFormat("an AML log", aml.LOG_SIGNATURE, aml.read_log),
    TextFormat("an AML SeaCast file", aml.SEACAST_SIGNATURE, aml.read_seacast),
    TextFormat("a Valeport .vp2 or .vpd file", valeport.VP2_SIGNATURE, valeport.read_vp2),
    TextFormat("an RBR export", rbr.SIGNATURE, rbr.read),
    TextFormat("an RBR export", rbr.LEGACY_SIGNATURE, rbr.read_legacy),
    TextFormat("a Sea & Sun file", sea_and_sun_tob.SIGNATURE, sea_and_sun_tob.read),
    TextFormat("a Kongsberg .asvp file", kongsberg_asvp.SIGNATURE, kongsberg_asvp.read),
)


def has_signature(file: str) -> bool:
    """Whether it is a maker's file. Argo's do not count, since NetCDF may be wanted as it stands."""
    return rbr.is_rsk(read_bytes(file, HEAD_BYTES)) or _text_format(file) is not None


def read_makers_file(file: str, columns: Sequence[str] | None) -> list[Scans]:
    """The casts in a file, or none if it has no maker's signature."""
    name = shown(file)
    if argo.is_argo(file):
        return argo.read_argo(file)
    if rbr.is_rsk(read_bytes(file, HEAD_BYTES)):
        raise InputError(f"{name} is an RBR .rsk database, which is not read. Export it as text from Ruskin.")
    found = _text_format(file) or (SEA_BIRD if name.lower().endswith(".cnv") else None)
    return found.read(CastText(name, found.name, read_text(file).split("\n"), columns)) if found else []


def _text_format(file: str) -> TextFormat | None:
    # Rows of numbers hold no signature, and the search is several times as quick without them.
    lines = read_text(file, HEAD_BYTES).split("\n")
    head = "\n".join(lines[:2] + [line for line in lines[2:] if not line.lstrip(" -")[:1].isdigit()])
    flags = re.IGNORECASE | re.MULTILINE
    return next((form for form in TEXT_FORMATS if re.search(form.signature, head, flags)), None)
