"""From a plan to Dask tasks.

`runner` makes one run, and `sources` and `reading` open its inputs. `schedule` works out each node's calls
with `results` and `keys`, and `batching` groups them into `tasks` for `dask/`. What passes between tasks is
in `references`. `calls/` is what happens inside a task.
"""
