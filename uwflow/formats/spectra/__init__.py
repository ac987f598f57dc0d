"""Spectra and covariances.

`spectra_file` tells the format, and hands the file to `saga`, `saga_general` or `sio_spectra`. Each of those
labels its values with `snapshots`.
"""
