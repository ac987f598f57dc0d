version: 1
description: The scatter of β in a Pekeris guide, by Monte Carlo. Fig. 3(b) of Young et al.

inputs:
  environment: {kind: environment, default: pekeris_environment}

params:
  method: {default: default, description: Method}
  tones: {default: 5, description: Number of tones}
  snr: {default: 20, description: Signal-to-noise ratio, units: dB}
  seed: {default: 0, description: Seed of the noise}
  band: {default: [100, 200], description: The lowest and the highest tone, units: Hz}
  ranges: {default: [2500, 7000], description: The first and the last range, units: m}
  source_depth: {default: 9, description: Depth of the source, units: m}
  receiver_depth: {default: 100, description: Depth of the hydrophone, units: m}
  step: {default: 0.01, description: Fraction by which one hypothesis exceeds the last}

sweep:
  method: {values: [default, paper], as: estimator}  # xarray's `sel` takes `method` for its own.
  tones: [2, 3, 5, 10]
  snr: "0:30:5"
  seed: {repeats: 175, as: trial}

nodes:
  ship:
    graph: simulated_tones
    inputs: {environment: environment}
    params: {band: $band, tones: $tones, ranges: $ranges, source_depth: $source_depth, receiver_depth: $receiver_depth, snr: $snr, seed: $seed}
  fit:
    graph: waveguide_invariant
    inputs: {tones: ship.tones, track: ship.truth}
    params: {method: $method, step: $step}
    store: false
  trials:
    stage: beta_trial
    inputs: {beta: fit.beta}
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
    params: {band: $band, tones: 10, ranges: $ranges, source_depth: $source_depth, receiver_depth: $receiver_depth, snr: 60}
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
    params: {of: beta}

outputs:
  scatter: scatter
  deviation: deviation
  mean: mean
  trials: trials
