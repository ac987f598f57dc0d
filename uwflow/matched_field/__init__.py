"""Matched-field localisation and tracking.

Forero, Baxley and Straatemeier, "Passive Tracking of Underwater Acoustic Sources with Sparse Innovations".
Equation numbers are theirs.

- `grid` is the locations to search, and `plane_waves` gives replicas for bearings alone.
- For an array too wide to hold every location's replicas, `aperture` says what it resolves, `bearings` finds
  the sources' bearings, and `beams` gives replicas along them. `field_table` saves marching for each.
- `sparse/` makes the sparse maps of Eq. 3, and `beamformers` the Bartlett and MVDR surfaces.
- `linking/` turns either into tracks.
- `evidence` turns a match into log odds, and `refinement` finds positions between grid points.
- `uncertainty` says how far noise moves them.
"""
