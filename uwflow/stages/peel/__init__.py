"""The stages of the graphs `peel`, `toa_localization` and `boundary_mapping`.

- The start: `checks`, `pings` from the recording, and the user's `priors`.
- The paper's method: `fixes`, `cotans`, `swarm` and `audit`.
- The default method: `survey`. For both: `occlusion`.
- Shared: `parameters`, and the conversions in `datasets` and `scenes`.
"""
