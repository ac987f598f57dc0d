"""Readers of files, one module a format. Each gives a dataset of a kind in `uwflow.kinds`.

- `sound/`, `spectra/`, `ships/`, `casts/`, `ocean/` (environments and bathymetry) and `tables/` hold the
  formats.
- `matlab` reads .mat files, and `named_arrays` opens those and NetCDF for the readers of kinds.
- `kind_specs` says which reader serves which kind.
- `files` opens and unpacks paths and URLs, and `dates` reads times.
- `environment_dataset` and `modes_dataset` are released paths of modules in `uwflow.kinds`.
"""
