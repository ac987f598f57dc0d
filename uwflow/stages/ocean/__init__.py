"""Stages for the waveguide.

`cast` puts measured water in an environment, and `seabed` lays a bathymetry around the array.
Then come `modes` and `field`.
"""
