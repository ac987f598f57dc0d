"""From a plan to Dask tasks.

`runner` makes one run, and `sources` and `reading` open its inputs, with `dataset_files`, `netcdf_files` and
`axes`. `schedule` works out each node's calls with `results` and `keys`, and `batching` groups them into
`tasks` for `dask/`. What passes between tasks is in `references` and `outcomes`. `calls/` is what happens
inside a task. `monitor` and `logs` follow one from within, and `tally` counts what they report. `searching`
runs a search with `optimiser`, and `rehearsal` meets refusals in a dry run.
"""
