"""Environments, sound speed profiles and bathymetry.

- `environment` reads either `kraken_env` (by way of `fortran_list` and `range_files`) or `environment_yaml`.
- `profile` reads a table, or a cast in `seabird_cnv`. `casts` reads many of those.
- `bathymetry` reads a table or a `bty` file, and `soundings` puts an XYZ table on a grid.
"""
