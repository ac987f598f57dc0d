"""Walls from the impulse responses of one source.

- From sound to peaks: whitened `traces` in a few bands, the `direct` sound, and the `peaks` that follow it.
- The model: the `likelihood` of the peaks given some walls, and the `prior` of those walls.
- From peaks to walls: `proposals`, the `fit` of each, the `search` among them, and their `verdicts`.
"""
