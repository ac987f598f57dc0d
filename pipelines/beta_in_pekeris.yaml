version: 1
description: The scatter of β in a Pekeris guide, by Monte Carlo. Fig. 3(b) of Young et al.

inputs:
  environment: {kind: environment, default: pekeris_environment}

params:
  tones: 5
  snr: 20
  band: [100, 200]
  ranges: [2500, 7000]
  source_depth: 9
  receiver_depth: 100
  step: 0.01

sweep:
  method: {values: [default, paper], as: estimator}  # xarray's `sel` takes `method` for its own.
  tones: [2, 3, 5, 10]
  snr: "0:30:5"
  seed: {repeats: 175, as: trial}

nodes:
  ship:
    graph: simulated_tones
    inputs: [environment]
    expose: [band, tones, ranges, source_depth, receiver_depth, snr, seed]
  fit:
    graph: waveguide_invariant
    inputs: [ship.tones, track: ship.truth]
    expose: [method, step]
    store: false
  trials:
    stage: beta_trial
    inputs: [fit.beta]
  mean:
    stage: mean
    inputs: {values: trials}
    over: trial
  deviation:
    stage: std
    inputs: {values: trials}
    params: {ddof: 1}
    over: trial

  # The Cramér-Rao bounds
  clear_run:
    description: The bounds need the guide's own β, which ten tones far above the noise give.
    graph: simulated_tones
    inputs: [environment]
    params: {tones: 10, snr: 60}
    expose: [band, ranges, source_depth, receiver_depth]
  guide:
    graph: waveguide_invariant
    inputs: [clear_run.tones, track: clear_run.truth]
  bounds:
    stage: ranging_bounds
    inputs: [ship.field, ship.truth]
    params: {beta: {from: guide.beta.beta}}
    expose: [snr]
  scatter:
    stage: scatter_and_bounds
    inputs: [deviation, mean, bounds]
    params: {of: beta}

outputs: [scatter, deviation, mean, trials]
