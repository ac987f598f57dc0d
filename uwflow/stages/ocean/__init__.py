"""Stages for the waveguide: `cast` puts measured water in an environment, then come `modes` and `field`."""
