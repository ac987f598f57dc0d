"""The default method, which correlates tones in pairs along striations.

`fading` prepares the tones' levels. `striations` is their likelihood, with its kernel in `correlation`.
`passage` and `doppler` make it evidence of a position, and `calibration` says how far β can be trusted.
"""
