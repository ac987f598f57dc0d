"""Fits walls, track, clock and receivers to the sound together, for the rungs above the direct paths.

`survey` is the main loop, and the place to start reading.

- The model: `scene`, its `amplitudes`, and the `subtraction` of its arrivals from the sound.
- The steps: `adjustment` refits, `discovery` proposes walls, `following` locates pings, and `repair` leaves
  local minima. Where few paths are direct, `synchronisation` gives the start.
- The result: its `uncertainty`, and `diagnostics` of whether it can be trusted.
"""
