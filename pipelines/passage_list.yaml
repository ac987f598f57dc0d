version: 1
description: The closest approaches of an AIS feed's vessels while sound was recorded. ship_passages and site_position include it.

inputs:
  recording: recording
  ship: {kind: ship, description: "An AIS feed, or one vessel's track"}
  bathymetry: {kind: bathymetry, optional: true, description: "A chart; by default the seabed is level"}

params:
  receiver: {description: "The receiver's [latitude, longitude]", units: degree}
  reach: {default: 5000, description: The farthest closest approach to list, units: m}
  signal: {default: auto, description: "`tones`, `broadband`, or `auto` for whichever each ship has"}
  clock_error: {default: 0, description: "How far off the recorder's clock may be, as a standard uncertainty", units: s}
  band: {default: [20, 1000], description: Where tones and broadband noise are looked for, units: Hz}
  block: {default: 4.0, description: Length of a block, units: s}
  channel: {default: null, description: "The hydrophone to use; by default, the first"}

checks:
  - stage: vessels_can_be_matched
    inputs: {ship: ship, recording: recording, bathymetry: bathymetry}
    params: {receiver: $receiver, signal: $signal}
  - stage: band_can_be_heard
    inputs: {recording: recording}
    params: {band: $band, block: $block, channel: $channel}

nodes:
  live:
    stage: live_stretches
    inputs: {recording: recording}
    params: {block: $block, channel: $channel}
  nearby:
    stage: fixes_in_earshot
    inputs: {ship: ship}
    params: {receiver: $receiver}
  listed:
    stage: closest_approaches
    inputs: {recording: recording, live: live, ship: nearby}
    params: {receiver: $receiver, reach: $reach, block: $block}
  passage:
    stage: one_passage
    inputs: {approaches: listed.approaches, ship: nearby}
    sweep: {passage: {from: listed.plan.chosen}}
  # A sweep needs at least one value. With no passage to analyse, this takes the place of its results.
  bare_table:
    stage: passage_table
    inputs: {approaches: listed.approaches}

outputs:
  approaches: listed.approaches
