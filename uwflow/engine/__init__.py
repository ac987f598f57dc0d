"""From a plan to Dask tasks.

`runner` makes one run. `sources` and `reading` open its inputs. `schedule` works out each node's calls with
`results`, `keys` and `parameter_files`, and `submission` batches them into `tasks` for `dask/`. What passes
between tasks is in `references`. In a task, `calls` opens a stage's inputs and calls it, with the help of
`cutting`, `overlap`, `joining` and `lazy_inputs`.
"""
