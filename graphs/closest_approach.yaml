version: 1
description: When a ship with no AIS passed one hydrophone, and how far off, from its striations alone.

inputs:
  recording: recording

params:
  beta: {default: null, description: "The waveguide invariant, if it is known; by default it is fitted"}
  beta_uncertainty: {default: null, description: "Its standard uncertainty; at least 3% is taken"}
  speed: {default: null, description: "The ship's speed; by default its tones' Doppler shift gives it", units: m s-1}
  speed_uncertainty: {default: 0, description: Standard uncertainty of a given speed, units: m s-1}
  start: {default: null, description: "Start of the period: a time, or seconds into the recording"}
  end: {default: null, description: "End of the period: a time, or seconds into the recording"}
  signal: {default: auto, description: "`tones`, `broadband`, or `auto` for whichever the ship has"}
  frequencies: {default: null, description: "The ship's tones; by default they are found", units: Hz}
  band: {default: [20, 1000], description: "Where tones and broadband noise are looked for, if no tones are given", units: Hz}
  block: {default: 4.0, description: Length of a block, units: s}
  channel: {default: null, description: "The hydrophone to use; by default, the first"}

nodes:
  tones:
    graph: ship_tones
    inputs: {recording: recording}
    params: {frequencies: $frequencies, band: $band, start: $start, end: $end, block: $block, channel: $channel}
  fit:
    stage: fitted_approach
    inputs: {tones: tones}
    params: {beta: $beta, beta_uncertainty: $beta_uncertainty, speed: $speed, speed_uncertainty: $speed_uncertainty, signal: $signal}
  striations:
    stage: striation_surface
    inputs: {tones: tones, ranges: fit.history}
    params: {beta: {from: fit.passage.beta}}

outputs:
  passage: fit.passage
  striations: striations
