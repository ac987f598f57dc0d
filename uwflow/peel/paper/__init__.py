"""The tracker of Arikan et al.

`fixes` locates single pings. `swarm` searches for the walls at each ping, inside the filter in `kalman`.
`track_walls` estimates them once more from the whole track. `audit` checks the result against the sound, and
`verdicts` says what of it can be trusted; the paper has neither.
"""
