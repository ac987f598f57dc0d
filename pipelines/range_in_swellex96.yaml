version: 1
description: The scatter of range in the SWellEx-96 guide, by Monte Carlo. Fig. 8(b) of Young et al.

inputs:
  environment: {kind: environment, default: swellex96_environment}

params:
  tones: 5
  snr: 20
  band: [110, 170]
  ranges: [2500, 4570]
  source_depth: 9
  receiver_depth: 163
  step: 0.01

sweep:
  method: {values: [default, paper], as: estimator}  # xarray's `sel` takes `method` for its own.
  tones: [2, 3, 5, 10]
  snr: "0:30:5"
  seed: {repeats: 175, as: trial}

nodes:
  long_run:
    description: As in the paper, β comes from a track of 4.5 km with five tones.
    graph: simulated_tones
    inputs: [environment]
    params: {tones: 5, ranges: [2500, 7000], snr: 20}
    expose: [band, source_depth, receiver_depth]
  calibration:
    graph: waveguide_invariant
    inputs: [long_run.tones, track: long_run.truth]
    expose: [method]
  ship:
    graph: simulated_tones
    inputs: [environment]
    params: {speed: 2.3}
    expose: [band, tones, ranges, source_depth, receiver_depth, snr, seed]
  fit:
    graph: ship_ranging
    inputs: [ship.tones]
    params:
      beta: {from: calibration.beta.beta}
      beta_uncertainty: {from: calibration.beta.beta_uncertainty}
      range_rate: 2.3
    expose: [method, step]
    store: false
  trials:
    stage: range_trial
    inputs: [fit.ranges, ship.truth]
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
    params: {tones: 10, ranges: [2500, 7000], snr: 60}
    expose: [band, source_depth, receiver_depth]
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
    params: {of: range}

outputs: [scatter, deviation, mean, trials]
