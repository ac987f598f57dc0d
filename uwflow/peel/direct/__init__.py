"""The first rung: each pulse placed by its direct paths alone.

- From sound to arrivals: `detection` finds the pulses, and `delays` times each one after its `whitening`.
- From arrivals to places: `positions` is the model and its fit, and `levels` checks it.
  `fixes` adds the uncertainties and the `verdicts`.
"""
