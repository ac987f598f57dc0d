"""Figures of datasets. `choice` picks them for an output by its kind, and `generic` draws any other.

The kinds' own are in `sound`, `spectrograms`, `soundscape`, `waveguide`, `maps`, `tracks`, `inversion`,
`ranging`, `passages`, `bounds` and `peel`. `pictures` reads large maps for `maps` and `tracks`, `pings` draws
pings for `peel`, and `samples` draws searches for `generic`. `gaps` finds where nothing was recorded, for all
that have a time axis.
"""

from uwflow.report.figures.choice import draw

__all__ = ["draw"]
