"""Where a result came from.

`records` is `run.json`, and `history` a run's entry in the store. `staleness` says why a node would be
computed, and `reproduction` runs a record again.
"""
