"""From sparse maps or ambiguity surfaces to tracks. Start at `tracks.track_sources`.

- `motion` says how far a source may move between blocks, and `viterbi` finds the best path under that rule.
- `paths` finds one path after another, projecting each source out of the data.
- `tracks` measures each fix, and `association` decides which source it belongs to.
- `rivals` weighs the other places where the source may have been.
"""
