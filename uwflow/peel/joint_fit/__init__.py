"""The default method, which fits walls, track, clock and receivers to the waveforms together.

`survey` is the main loop, and the place to start reading.

- The model: `scene`, its `amplitudes`, and the `subtraction` of its arrivals from the sound.
- The steps: `adjustment` refits, `discovery` proposes walls, `following` locates pings, and `repair` leaves
  local minima.
- `diagnostics` says whether the result can be trusted.
"""
