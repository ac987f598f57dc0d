"""Ranging from the striations of a ship's sound.

Young, Harms, Hickman, Rogers and Krolik, "Waveguide-Invariant-Based Ranging and Receiver Localization Using
Tonal Sources of Opportunity", IEEE J. Ocean. Eng., doi:10.1109/JOE.2018.2883855. Equation numbers are theirs.

- `paper/` is their method, and `bounds` gives the least scatter that noise allows under their model.
- `striations` is the default method's likelihood, of `tones/` and of `broadband/` noise.
- `peaks` turns a likelihood into β or a range, and `calibration` says how far β can be trusted.
- `position` searches for the receiver, by `climbing` on the evidence of a `passage`.
- From sound alone: `sources` tells ships apart, `straight` and `symmetry` fit each, and `approach` times one.
- With AIS: `matching` tries a `course` over its `seabed`, `candidates` weighs them, and `vessels` chooses.
- `site/` combines many passages.
- `geometry` holds tracks and map projections, and `verdicts` the reasons for giving no estimate.
"""
