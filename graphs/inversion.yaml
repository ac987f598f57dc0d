version: 1
description: Fit the water depth, the seabed, the sound speed and the array's shape to a source whose position is unknown.
include: search_grid

inputs:
  casts: {kind: casts, optional: true, description: "A set of casts, whose shapes are the unknowns eof_1 to eof_5"}

params:
  evaluations: {default: null, description: "Of the search; by default, 100 for each unknown"}
  population: {default: 24, description: Evaluations that run side by side}

checks:
  - stage: unknowns_fit_site
    inputs: [environment, array, casts]
    expose: [unknowns, propagation]

nodes:
  problem:
    stage: pose_inversion
    inputs: [lines, environment, array, grid, seabed, casts]
    expose: [unknowns, blocks, propagation]

  # The search finds the peaks of the likelihood, and least squares climbs them.
  samples:
    stage: inversion_trial
    inputs: [problem]
    search:
      bounds: $unknowns
      into: values
      by: misfit
      evaluations: $evaluations
      population: $population
      seed: $seed
  starts:
    stage: choose_starts
    inputs: [trials: samples, problem]
    over: evaluation
  fits:
    stage: finish_fits
    inputs: [starts, problem]

  # How far the fit could be wrong.
  plan:
    stage: plan_draws
    inputs: [fits, problem]
    expose: [draws]
  draws:
    stage: sample_posterior
    inputs: [plan, problem]
    expose: [seed]
  fitted:
    stage: summarise_inversion
    inputs: [problem, fits, draws]

outputs: [fitted.estimate, fitted.posterior, samples, fitted.environment, fitted.array]
