"""Environments and bathymetry.

- `environment` reads either `kraken_env` (by way of `kraken_profile`, `fortran_list` and `range_files`) or
  `environment_yaml`.
- `bathymetry` reads a table or a `bty` file, and `soundings` puts an XYZ table on a grid.
"""
