"""Matched-field inversion: the site and the array's shape, fitted to sound from an unknown place.

- `unknowns` names what can be fitted. `site`, `array_shape` and `eofs` say what each one changes.
- `problem` is the likelihood: it locates the source for any values of the unknowns. `motion` is its smear.
- `least_squares` finds its peaks, and `posterior` draws samples around them, widened for `model_error`.
- `diagnostics` says when the result cannot be trusted.
"""
