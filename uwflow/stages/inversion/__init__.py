"""The stages of `inversion`, in the order that its graph uses them.

- `problem` checks the unknowns, and gathers all that an evaluation needs.
- `fitting` scores the search's trials, finishes the best of them, and samples the posterior.
- `estimate` sums those up, and gives the fitted environment and array.
- `properties` set a site's seabed or water, or an array's shape. They serve in any sweep.
"""
