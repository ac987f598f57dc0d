version: 1
description: From several deployments to their minutes, their days and a comparison of the sites. It takes three simulated ones unless you sweep `deployment` over your own.

inputs:
  deployment: recording

sweep:
  deployment: [simulated_harbour, simulated_shelf, simulated_reserve]

nodes:
  minutes:
    graph: soundscape
    inputs: {recording: deployment}
    expose: [bands, interval, block]
  days:
    stage: daily_levels
    inputs: [minutes.levels]

  # These have no time axis, so deployments of different years can stand side by side.
  typical_days:
    stage: level_percentiles
    inputs: {levels: days}
    expose: [least_share]
  comparison:
    stage: site_comparison
    inputs: {percentiles: typical_days}
    over: deployment

outputs:
  comparison: comparison
  minutes: {node: minutes.levels, split: deployment}
  percentiles: {node: minutes.percentiles, split: deployment}
  days: {node: days, split: deployment}
