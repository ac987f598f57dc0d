version: 1
description: Simulate what an array hears of sources of tones on straight courses.

inputs:
  array: {kind: array, default: swellex3_array}
  environment: {kind: environment, default: swellex3_environment}
  bathymetry: {kind: bathymetry, optional: true, description: "Without it, the environment gives the seabed"}

params:
  frequencies: "53:197:16"
  range: 2020
  depth: 61
  speed: 2.5

nodes:
  truth:
    stage: straight_tow
    expose: [range, depth, speed, azimuth, course, level, start, stop, duration]
  frequencies:
    stage: frequency_list
    expose: [frequencies]
  modes:
    stage: normal_modes
    inputs: [environment, frequencies]
  seabed:
    stage: lay_seabed
    inputs: [environment, frequencies: modes, bathymetry, places: truth]
    expose: [origin, propagation]
  recording:
    stage: simulate_tow
    inputs: [truth, modes, array, environment, seabed]
    expose: [snr, sample_rate, seed]

outputs: [recording, truth]
