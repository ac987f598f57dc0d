"""Ranging from the striations of a ship's tones.

Young, Harms, Hickman, Rogers and Krolik, "Waveguide-Invariant-Based Ranging and Receiver Localization Using
Tonal Sources of Opportunity", IEEE J. Ocean. Eng., doi:10.1109/JOE.2018.2883855. Equation numbers are theirs.

- `paper/` is their method, and `tones/` is the default one.
- `peaks` turns a likelihood into β or a range, and `position` searches for the receiver.
- `bounds` gives the least scatter that noise allows.
- `geometry` holds tracks and map projections, and `verdicts` the reasons for giving no estimate.
"""
