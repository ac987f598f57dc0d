"""The stages of the matched-field trackers, in the order that a graph uses them.

- `checks` refuses inputs that do not describe one experiment.
- `lines` takes the Doppler shifts out of the spectra. `grid` and `replicas` model each location.
- `marches` shares the parabolic equation's radials out among workers.
- `bearings` narrows a wide array's search to where the sources are.
- `maps` and `surfaces` compare the two, `track` links the result, and `score` judges it against a truth.
- `water_depth` and `tilt` vary the site and the array, for fitting them.
- `labels` and `trust` have no stages. One converts between datasets and the numerics' arrays, and the other
  says what a track's azimuths leave open. `parameters` declares what several stages take.
"""
