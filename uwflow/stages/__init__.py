"""Thin xarray wrappers that make the numerics into stages. Every `@stage` in here is found by name.

Each folder wraps the package of the same name. `ingest` copies a recording into the store, and `reductions`
collapse a dimension of any dataset. `parameters` has the declarations that several folders share.
"""
