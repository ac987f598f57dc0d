version: 1
description: The scatter of range in the SWellEx-96 guide, by Monte Carlo. Fig. 8(b) of Young et al.

inputs:
  environment: {kind: environment, default: swellex96_environment}

params:
  method: {default: default, description: Method}
  tones: {default: 5, description: Number of tones}
  snr: {default: 20, description: Signal-to-noise ratio, units: dB}
  seed: {default: 0, description: Seed of the noise}
  band: {default: [110, 170], description: The lowest and the highest tone, units: Hz}
  ranges: {default: [2500, 4570], description: The first and the last range, units: m}
  source_depth: {default: 9, description: Depth of the source, units: m}
  receiver_depth: {default: 163, description: Depth of the hydrophone, units: m}
  step: {default: 0.01, description: Fraction by which one hypothesis exceeds the last}

sweep:
  method: {values: [default, paper], as: estimator}  # xarray's `sel` takes `method` for its own.
  tones: [2, 3, 5, 10]
  snr: "0:30:5"
  seed: {repeats: 175, as: trial}

nodes:
  long_run:
    description: As in the paper, β comes from a track of 4.5 km with five tones.
    graph: simulated_tones
    inputs: {environment: environment}
    params: {band: $band, tones: 5, ranges: [2500, 7000], source_depth: $source_depth, receiver_depth: $receiver_depth, snr: 20}
  calibration:
    graph: waveguide_invariant
    inputs: {tones: long_run.tones, track: long_run.truth}
    params: {method: $method}
  ship:
    graph: simulated_tones
    inputs: {environment: environment}
    params: {band: $band, tones: $tones, ranges: $ranges, source_depth: $source_depth, receiver_depth: $receiver_depth, snr: $snr, seed: $seed, speed: 2.3}
  fit:
    graph: ship_ranging
    inputs: {tones: ship.tones}
    params:
      beta: {from: calibration.beta.beta}
      beta_uncertainty: {from: calibration.beta.beta_uncertainty}
      range_rate: 2.3
      method: $method
      step: $step
    store: false
  trials:
    stage: range_trial
    inputs: {ranges: fit.ranges, truth: ship.truth}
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
    inputs: {environment: environment}
    params: {band: $band, tones: 10, ranges: [2500, 7000], source_depth: $source_depth, receiver_depth: $receiver_depth, snr: 60}
  guide:
    graph: waveguide_invariant
    inputs: {tones: clear_run.tones, track: clear_run.truth}
  bounds:
    stage: ranging_bounds
    inputs: {field: ship.field, truth: ship.truth}
    params: {snr: $snr, beta: {from: guide.beta.beta}}
  scatter:
    stage: scatter_and_bounds
    inputs: {deviation: deviation, mean: mean, bounds: bounds}
    params: {of: range}

outputs:
  scatter: scatter
  deviation: deviation
  mean: mean
  trials: trials
