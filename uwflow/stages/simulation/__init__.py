"""Stages that simulate sound.

A `tow`, a ship's `transit` and a `tank` come with their truth. A `deployment` is days of ambient noise.
"""
