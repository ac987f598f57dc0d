version: 1
description: The intervals in a train of clicks.
inputs: [clicks]
nodes:
  intervals:
    stage: click_intervals
    inputs: [clicks]
    expose: [longest]
outputs: [intervals]
