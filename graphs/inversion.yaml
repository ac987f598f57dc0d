version: 1
description: Fit the water depth, the seabed, the sound speed and the array's shape to a source whose position is unknown.
include: search_grid

inputs:
  casts: {kind: casts, optional: true, description: "A set of casts, whose shapes are the unknowns eof_1 to eof_5"}

params:
  unknowns: {description: "For each unknown, [low, high]"}
  evaluations: {default: null, description: "Of the search; by default, 100 for each unknown"}
  population: {default: 24, description: Evaluations that run side by side}
  blocks: {default: 8, description: "How many blocks to fit, spread over the record"}
  draws: {default: 48, description: "Samples of the posterior, at least 40"}
  seed: {default: 0, description: Of the search and the samples}

checks:
  - stage: unknowns_fit_site
    inputs: {environment: environment, array: array, casts: casts}
    params: {unknowns: $unknowns, propagation: $propagation}

nodes:
  problem:
    stage: pose_inversion
    inputs: {lines: lines, environment: environment, array: array, grid: grid, seabed: seabed, casts: casts}
    params: {unknowns: $unknowns, blocks: $blocks, propagation: $propagation}

  # The search finds the peaks of the likelihood, and least squares climbs them.
  samples:
    stage: inversion_trial
    inputs: {problem: problem}
    search:
      bounds: $unknowns
      into: values
      by: misfit
      evaluations: $evaluations
      population: $population
      seed: $seed
  starts:
    stage: choose_starts
    inputs: {trials: samples, problem: problem}
    over: evaluation
  fits:
    stage: finish_fits
    inputs: {starts: starts, problem: problem}

  # How far the fit could be wrong.
  plan:
    stage: plan_draws
    inputs: {fits: fits, problem: problem}
    params: {draws: $draws}
  draws:
    stage: sample_posterior
    inputs: {plan: plan, problem: problem}
    params: {seed: $seed}
  fitted:
    stage: summarise_inversion
    inputs: {problem: problem, fits: fits, draws: draws}

outputs:
  estimate: fitted.estimate
  posterior: fitted.posterior
  samples: samples
  environment: fitted.environment
  array: fitted.array
