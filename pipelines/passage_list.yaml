version: 1
description: The closest approaches of an AIS feed's vessels while sound was recorded. ship_passages and site_position include it.

inputs:
  recording: recording
  ship: {kind: ship, description: "An AIS feed, or one vessel's track"}
  bathymetry: {kind: bathymetry, optional: true, description: "A chart; by default the seabed is level"}

checks:
  - stage: vessels_can_be_matched
    inputs: [ship, recording, bathymetry]
    expose: [receiver, signal]
  - stage: band_can_be_heard
    inputs: [recording]
    expose: [band, block, channel]

nodes:
  live:
    stage: live_stretches
    inputs: [recording]
    expose: [block, channel]
  nearby:
    stage: fixes_in_earshot
    inputs: [ship]
    expose: [receiver]
  listed:
    stage: closest_approaches
    inputs: [recording, live, ship: nearby]
    expose: [receiver, reach, block]
  passage:
    stage: one_passage
    inputs: [listed.approaches, ship: nearby]
    sweep: {passage: {from: listed.plan.chosen}}
  # A sweep needs at least one value. With no passage to analyse, this takes the place of its results.
  bare_table:
    stage: passage_table
    inputs: [listed.approaches]

outputs: [listed.approaches]
