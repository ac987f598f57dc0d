"""Simulated scenes with a known truth.

`tow` is a source of tones heard on an array, `transit` is a ship that passes one hydrophone, and `tank` is a
pinger among walls.
"""
