version: 1
description: A ship's sound at one hydrophone, the vessel that makes it, and how its range changes. The ranging graphs include it.

inputs:
  recording: recording
  ship: {kind: ship, description: "One vessel's track, or an AIS feed of many"}
  velocity: {kind: velocity, optional: true, description: "The receiver's velocity as a table, in place of the parameter"}
  bathymetry: {kind: bathymetry, optional: true, description: "A chart, or depths along one radial; by default the seabed is level"}

params:
  receiver: {description: "The receiver's [latitude, longitude] at the start"}

nodes:
  tones:
    graph: ship_tones
    inputs: [recording, ship]
    expose: [frequencies, band, start, end, block, channel, lag]
  heard:
    stage: vessels_heard
    inputs: [tones, velocities: velocity, bathymetry]
    if_available: [ship]
    params: {receiver: {if_given: $receiver}}
    expose: [mmsi, signal, clock_error, velocity, lag]
  track:
    stage: source_track
    inputs: [heard.tones, ship, velocities: velocity]
    expose: [receiver, velocity, lag]
  mmsi: {stage: vessel_of, inputs: [heard.tones]}
  clock_offset: {stage: clock_of, inputs: [heard.tones]}

  # The default method compares the fading of the tones.
  fading: {stage: tone_fading, inputs: [heard.tones, track]}

  # The paper's compares their ratios, given the noise.
  noise: {stage: noise_variance, inputs: [heard.tones]}
  ratios: {stage: tone_ratios, inputs: [heard.tones]}

outputs: [heard.vessels, track, mmsi, clock_offset]
