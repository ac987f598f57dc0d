"""Spectra and covariances: `spectra_file` tells the format, and hands it to `saga`."""
