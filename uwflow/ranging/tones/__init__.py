"""Striations in a ship's tones.

`fading` prepares their levels, and `pairs` compares them, with its kernel in `correlation`. `doppler` makes
their shift evidence of a track, and `groups` sorts them into ships by it.
"""
