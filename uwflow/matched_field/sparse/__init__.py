"""The sparse source-location maps: Eq. 3 and its solvers.

- `problem` states Eq. 3 for one block. `maps` chooses μ and λ, and carries the state to the next block.
- `proximal_gradient` is the paper's solver, in plain NumPy.
- `working_set` is the fast solver, and `descent` its coordinate descent on a few rows.
- `dictionary` holds the replicas P, and `quantised` makes the fast pass PᴴR over them.
"""
