"""The stages of the graphs `locate_pulses`, `peel`, `toa_localization` and `boundary_mapping`.

- The start: `checks`, `pings` from the recording, and the user's `priors`.
- The first rung: `pulses` and their `locations`.
- The default method: its `windows`, the higher `rungs`, and the choice in `ladder`.
  `survey` is the last rung alone.
- The paper's method: `fixes`, `cotans`, `swarm` and `audit`. For both methods: `occlusion`.
- Walls from impulse responses: `rooms`.
- Shared: `parameters`, `verdicts`, and the conversions in `datasets` and `scenes`.
"""
