"""Read a file as the kind `spectra`."""

from uwflow.formats.spectra.saga import is_saga as is_spectra
from uwflow.formats.spectra.saga import read_saga as read_spectra

__all__ = ["is_spectra", "read_spectra"]
