version: 1
description: The waveguide invariant β, from the striations of a ship whose range is known (Young et al.).

# Gives the tones that were heard, and the ship's track.
include: ship_model

params:
  search: {default: null, description: "The lowest and the highest β; by default [0.5, 1.8], or for the paper [0.5, 1.5]"}

checks:
  - stage: vessels_can_be_matched
    inputs: [ship, recording, bathymetry]
    params: {receiver: {if_given: $receiver}}
    expose: [method, mmsi, signal]

nodes:
  # The default method
  hypotheses:
    stage: hypothesis_grid
    params: {usual: [0.5, 1.8]}
    expose: [search, step]
  likelihood: {stage: beta_likelihood, inputs: [fading, hypotheses]}
  estimate: {stage: beta_estimate, inputs: [fading, likelihood]}

  # The paper's method
  paper_hypotheses:
    stage: hypothesis_grid
    params: {usual: [0.5, 1.5]}
    expose: [search, step]
  paper_likelihood:
    stage: paper_beta_likelihood
    inputs: [heard.tones, noise, ratios, track, hypotheses: paper_hypotheses]
  paper_estimate: {stage: paper_beta, inputs: [likelihood: paper_likelihood, ratios]}

  # The answer, with its verdict, and a picture to check it by
  beta_by_method: {select: $method, cases: {default: estimate, paper: paper_estimate}}
  beta: {stage: trusted_beta, inputs: [beta: beta_by_method, heard.tones]}
  striations:
    stage: striation_surface
    inputs: [heard.tones, ranges: track]
    params: {beta: {from: beta.beta}}

outputs: [beta, striations, heard.vessels, mmsi, clock_offset]
