version: 1
description: The sparse tracker's hit rate against μ, λ and SNR, on simulated tows. The replicas are computed once.

inputs:
  array: {kind: array, default: swellex3_array}
  environment: {kind: environment, default: swellex3_environment}

params:
  frequencies: "53:197:16"
  sparsity: 0.5
  persistence: 0.02
  snr: 0
  trials: {default: 2, description: Tows for each entry of the table}

nodes:
  tow:
    graph: simulated_tow
    inputs: [array, environment]
    expose: [frequencies, snr, duration, seed]
    sweep: {seed: {repeats: $trials, as: trial}}
  tracker:
    graph: sparse_tracking
    inputs: [tow.recording, array, environment]
    expose: [frequencies, sparsity, persistence]
  score:
    stage: score_track
    inputs: [tracker.track, tow.truth]
  hit_rates:
    stage: mean
    inputs: {values: score}
    over: trial

outputs: [hit_rates]

sweep:
  sparsity: [0.3, 0.6, 0.9]
  persistence: [0, 0.1, 0.4]
  snr: [-10, -8, -5]
