"""What each kind of dataset is: its variables, how one is checked (`conform_*`), and how it is described.

Stages and file readers both import these. Nothing here reads a file.

- Sound: `recording`, with its `clock`, `blocks`, `intervals` and `calibration`.
- What is made of sound: `spectra`, `levels` and `pulse_times`.
- Positions: `array`, `arrivals`, `velocity`, and `ship` with the `fixes` that it is made from.
- The ocean: `profile`, `casts`, `environment` and `modes`.
- The seabed: `bathymetry`, with `bathymetry_names` for other makers' datasets and `chart` to interpolate.
- For all kinds: `labelled` names and checks variables, `units` converts them, and `times` writes times.
"""
