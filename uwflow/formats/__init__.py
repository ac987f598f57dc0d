"""Readers of files, one module a format. Each gives a dataset of a kind in `uwflow.kinds`.

- `sound/`, `ships/`, `ocean/` (environments, casts and bathymetry) and `tables/` hold the formats, and
  `matlab` reads .mat files.
- `kind_specs` says which reader serves which kind.
- `files` opens paths and URLs and decodes text, and `dates` reads times.
- `environment_dataset` and `modes_dataset` are released paths of modules in `uwflow.kinds`.
"""
