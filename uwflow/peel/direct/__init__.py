"""The first rung: each pulse placed by its direct paths alone.

`detection` finds the pulses, `delays` times each on every channel, `positions` fits it, and `verdicts` weighs
the fit. `clock` holds the emitter's clock, and `synchronisation` seeks one where too few paths are direct.
"""
