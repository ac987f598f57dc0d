version: 1
description: When a ship with no AIS passed one hydrophone, and how far off, from its striations alone.

inputs: [recording]

params:
  beta_uncertainty: {default: null, description: "Standard uncertainty of a given β; at least 3% is taken"}

nodes:
  tones:
    graph: ship_tones
    inputs: [recording]
    expose: [frequencies, band, start, end, block, channel]
  fit:
    stage: fitted_approach
    inputs: [tones]
    expose: [beta, beta_uncertainty, speed, speed_uncertainty, signal]
  striations:
    stage: striation_surface
    inputs: [tones, ranges: fit.history]
    params: {beta: {from: fit.passage.beta}}

outputs: [fit.passage, striations]
