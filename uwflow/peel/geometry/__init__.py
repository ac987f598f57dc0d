"""Plane walls and their echoes.

- `planes` and `images` give the paths of sound, and `search` is a grid search over positions.
- COTANS: echoes cast `votes`, `cotans` finds their maxima, and `mapping` fits one wall after another.
"""
