version: 1
description: The levels of a simulated ship's tones as it heads straight away. No sound is made, so trials are cheap.

inputs:
  environment: environment

params:
  band: {description: The lowest and the highest tone, units: Hz}
  tones: {description: Number of tones}
  ranges: {description: The first and the last range, units: m}
  source_depth: {description: Depth of the source, units: m}
  receiver_depth: {description: Depth of the hydrophone, units: m}
  snr: {description: Mean λ of each tone, units: dB}
  spacing: {default: 10, description: Range between frames, units: m}
  speed: {default: 2.5, description: The ship's speed, units: m s-1}
  seed: {default: 0, description: Seed of the noise}

checks:
  - stage: environment_is_solvable
    inputs: {environment: environment}

nodes:
  frequencies:
    stage: spread_tones
    params: {band: $band, count: $tones}
  modes:
    stage: normal_modes
    inputs: {environment: environment, frequencies: frequencies}
  run:
    stage: radial_run
    inputs: {modes: modes}
    params: {ranges: $ranges, source_depth: $source_depth, receiver_depth: $receiver_depth, spacing: $spacing, speed: $speed}
  levels:
    stage: noisy_tones
    inputs: {field: run.field}
    params: {snr: $snr, seed: $seed}
    store: false

outputs:
  tones: levels
  truth: run.truth
  field: run.field
