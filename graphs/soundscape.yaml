version: 1
description: Decidecade or hybrid millidecade levels in each minute of UTC, and their percentiles. They are calibrated if the recording's catalog entry gives a sensitivity.
inputs: [recording]
nodes:
  levels:
    stage: band_levels
    inputs: [recording]
    expose: [bands, interval, block]
  percentiles:
    stage: level_percentiles
    inputs: [levels]
    expose: [percentiles, least_share]
outputs: [levels, percentiles]
