version: 1
description: The position of one hydrophone, from the sound and the track of a passing ship (Young et al.).

# Gives the tones that were heard, and the ship's track.
include: ship_model

params:
  receiver: {description: "A first guess at the receiver's [latitude, longitude] at the start"}
  beta: {description: The waveguide invariant}
  beta_uncertainty: {default: null, description: "Its standard uncertainty; by default the default method takes 3%"}
  radius: {default: 6000, description: How far east or north of the first guess the default method looks}
  window: {default: 900, description: Length of the paper's windows}
  search: {default: [500, 15000], description: Bounds on the paper's ranges, units: m}
  step: 0.01

checks:
  - stage: vessels_can_be_matched
    inputs: [ship, recording, bathymetry]
    params: {receiver: {if_given: $receiver}}
    expose: [method, mmsi, signal]

nodes:
  heard: {expose: [beta, radius]}

  # The default method: the likelihood of each position
  grid: {stage: position_grid, inputs: [fading], expose: [radius]}
  likelihood: {stage: position_likelihood, inputs: [fading, grid], expose: [beta]}
  estimate:
    stage: position_estimate
    inputs: [fading, likelihood, track]
    expose: [receiver, beta, beta_uncertainty, velocity_uncertainty]

  # The paper's method: ranges in windows, and least squares, in turn
  windows: {stage: sliding_windows, inputs: [track], expose: [window]}
  hypotheses: {stage: hypothesis_grid, expose: [search, step]}
  paper_estimate:
    stage: paper_position
    inputs: [heard.tones, noise, ratios, track, windows, hypotheses]
    expose: [receiver, beta, beta_uncertainty, velocity_uncertainty]

  # The answer, with its verdict, and a picture to check it by
  position_by_method: {select: $method, cases: {default: estimate.position, paper: paper_estimate.position}}
  position: {stage: trusted_position, inputs: [position: position_by_method, heard.tones]}
  ranges_by_method: {select: $method, cases: {default: estimate.ranges, paper: paper_estimate.ranges}}
  ranges: {stage: trusted_ranges, inputs: [ranges: ranges_by_method, heard.tones]}
  striations: {stage: striation_surface, inputs: [heard.tones, ranges], expose: [beta]}

outputs: [position, ranges, striations, heard.vessels, mmsi, clock_offset]
