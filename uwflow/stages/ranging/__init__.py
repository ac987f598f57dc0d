"""Stages that give β, a ship's range and a receiver's position from one hydrophone.

- The inputs: `tones` from the recording, `ship` and `tracks` for where the source was, and the `seabed`.
- `vessels` chooses among those of a `feed`, and keeps that one's `own_sound`.
- The methods: `fading` and `pairwise`, which are the default, and `paper`. Both give `results`.
- `trust` declines or widens a result by how its track fits, and `scores` holds it against a known truth.
- `approach` times a ship that has no AIS.
- `passages` lists those of a long recording, which `site_beta` and `site_position` combine.
- `bounds` gives the least scatter that noise allows.
- Shared: `parameters`, and the conversions in `datasets`.
"""
