version: 1
description: The waveguide invariant β that a ship would give in this environment, for a site with no calibration ship.

inputs: [environment]

params:
  source_depth: {default: 7, description: Depth of a ship's propeller}
  ranges: {default: [1500, 7000], description: The nearest and the farthest range of interest}
  tones: 6
  spacing: {default: 2, description: "Range between frames, at most a wavelength"}

nodes:
  ship:
    graph: simulated_tones
    inputs: [environment]
    params: {snr: 100}
    expose: [band, tones, ranges, source_depth, receiver_depth, spacing]
  fit:
    graph: waveguide_invariant
    inputs: [ship.tones, track: ship.truth]
    expose: [search]

outputs: [fit.beta, fit.striations]
