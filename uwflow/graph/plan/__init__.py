"""From a request to a plan: the flat list of the nodes that a run needs.

`resolve` is the entry point, and `nodes` defines what it gives. `scope` walks one graph file, with the inputs
and parameters in `bindings`, and with `values` to look up `$name` and `{from: ...}`. `arguments` checks a
node against its stage's signature, and `builder` adds it to the plan. `sweeps` parses the ways to write a
sweep, `designs` its samples and (with `case_table`) its tables, `searches` a `search:`, and `policy` the keys
that say how a node runs. `tables` holds a value for each point of a sweep, and `choices` a `select`'s case.
"""
