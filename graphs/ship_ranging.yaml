version: 1
description: The range to a ship, from the striations of its sound at one hydrophone (Young et al.).

# Gives the tones that were heard, and how the ship's range changes.
include: ship_model

inputs:
  ship: {kind: ship, optional: true, description: "A track or an AIS feed. With `receiver`, it gives the range rate"}

params:
  beta: {description: The waveguide invariant}
  beta_uncertainty: 0
  receiver: {default: null, description: "The receiver's rough [latitude, longitude] at the start"}
  window: {default: null, description: "Length of a window; by default the whole period, or the paper's 900"}
  search: {default: [500, 15000], description: "Bounds on a window's mean range, or for the paper its first", units: m}

checks:
  - stage: range_rate_is_known
    inputs: [ship]
    expose: [receiver, range_rate]
  - stage: vessels_can_be_matched
    inputs: [ship, recording, bathymetry]
    expose: [method, receiver, range_rate, mmsi, signal]

nodes:
  heard: {expose: [beta, range_rate]}
  track: {expose: [range_rate]}
  hypotheses: {stage: hypothesis_grid, expose: [search, step]}

  # The default method
  windows: {stage: sliding_windows, inputs: [track], expose: [window]}
  likelihood:
    stage: range_likelihood
    inputs: [fading, windows, hypotheses]
    expose: [beta]
  estimates:
    stage: range_estimates
    inputs: [fading, windows, likelihood, track]
    expose: [beta, beta_uncertainty]

  # The paper's method
  paper_windows: {stage: sliding_windows, inputs: [track], params: {usual: 900}, expose: [window]}
  paper_likelihood:
    stage: paper_range_likelihood
    inputs: [heard.tones, noise, ratios, track, windows: paper_windows, hypotheses]
    expose: [beta]
  paper_estimates:
    stage: paper_ranges
    inputs: [likelihood: paper_likelihood, ratios, windows: paper_windows]
    expose: [beta, beta_uncertainty]

  # The answer, with its verdict, and a picture to check it by
  ranges_by_method: {select: $method, cases: {default: estimates, paper: paper_estimates}}
  ranges: {stage: trusted_ranges, inputs: [ranges: ranges_by_method, heard.tones]}
  striations: {stage: striation_surface, inputs: [heard.tones, ranges], expose: [beta]}

outputs: [ranges, striations, heard.vessels, mmsi, clock_offset]
