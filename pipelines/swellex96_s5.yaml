version: 1
description: >-
  Track the deep source of SWellEx-96 event S5, beside the towing ship's GPS range. Download the event from
  swellex96.ucsd.edu, and set the environment variable SWELLEX96 to its folder.

inputs:
  recording: {kind: recording, default: s5_recording}
  ship: {kind: ship, default: s5_ship}
  cast: {kind: profile, default: s5_cast}
  array: {kind: array, default: swellex96_array}
  seabed: {kind: environment, default: swellex96_seabed}

params:
  frequencies:
    default: [49, 64, 79, 94, 112, 130, 148, 166]
    description: "The deep source's loudest tones. The shallow source has 109, 127, 145 and 163"
    units: Hz
  depths: "2:200:2"
  receiver: [32.6709, -117.360333]

nodes:
  site:
    stage: apply_cast
    inputs: [environment: seabed, cast]
  tracker:
    graph: sparse_tracking
    inputs: [recording, array, environment: site]
    expose: [frequencies, ranges, depths, block, water_depth_error]
  truth:
    stage: ship_from_receiver
    inputs: [ship]
    expose: [receiver]

outputs: [tracker.track, tracker.maps, truth]
