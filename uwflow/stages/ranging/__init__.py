"""Stages that give β, a ship's range and a receiver's position from one hydrophone.

- The inputs: `tones` from the recording, and `ship` and `tracks` for where the source was.
- The methods: `pairwise`, which is the default, and `paper`. Both give `results`, which `scores` judges.
- `bounds` gives the least scatter that noise allows them.
- Shared: `parameters`, and the conversions in `datasets`.
"""
