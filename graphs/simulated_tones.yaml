version: 1
description: The levels of a simulated ship's tones as it heads straight away. No sound is made, so trials are cheap.

inputs: [environment]

params:
  tones: {description: Number of tones}

checks:
  - stage: environment_is_solvable
    inputs: [environment]

nodes:
  frequencies:
    stage: spread_tones
    params: {count: $tones}
    expose: [band]
  modes:
    stage: normal_modes
    inputs: [environment, frequencies]
  run:
    stage: radial_run
    inputs: [modes]
    expose: [ranges, source_depth, receiver_depth, spacing, speed]
  levels:
    stage: noisy_tones
    inputs: [run.field]
    expose: [snr, seed]
    store: false

outputs:
  tones: levels
  truth: run.truth
  field: run.field
