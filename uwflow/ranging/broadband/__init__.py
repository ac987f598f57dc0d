"""Striations in a ship's broadband noise.

`bands` averages a spectrogram into narrow bands and takes their fading. `stack` sums neighbouring bands along
striations, so that each slab of them acts as one clean tone, and `pairs` compares the slabs.
"""
