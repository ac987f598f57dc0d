"""From references to a stage's inputs. `caller` makes a task's calls.

`opening` gives a reference's dataset, `cutting` its pieces and `joining` puts results together.
`lazy_inputs` guards Dask-backed inputs against lost edits, and `stamps` the files that they are read from.
"""
