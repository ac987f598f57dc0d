"""Environments and sound speed profiles.

- `environment` reads either `kraken_env` (by way of `fortran_list`) or `environment_yaml`.
- `profile` reads a table, or a cast in `seabird_cnv`.
"""
