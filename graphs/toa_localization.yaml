version: 1
description: Locate each ping of a synchronised pinger among known walls (Arikan et al., Algorithm 2).

inputs:
  recording: recording
  array: array
  walls: {kind: boundaries, description: The walls}
  pulse: {kind: recording, optional: true, description: "The emitted waveform, for a matched filter"}

params:
  period: {description: Time between pings, units: s}

checks:
  - stage: pinger_is_locatable
    inputs: [recording, array, first_walls: walls]
    expose: [region, period, band, first_emission]

nodes:
  hydrophones:
    stage: recorded_hydrophones
    inputs: [recording, array]
  train:
    stage: pulse_train
    inputs: [recording]
    expose: [period, band, first_emission]
  pings:
    stage: cut_pings
    inputs: [recording, train]
  responses:
    stage: compress_pings
    inputs: [pings, pulse]
    expose: [sound_speed]
  known_walls:
    stage: given_walls
    inputs: [responses, array: hydrophones, first_walls: walls]
    params: {wall_margins: [0, 0]}
  clock:
    stage: given_clock
    inputs: [responses]
    expose: [first_emission]
  trajectory:
    stage: audited_toa_search
    inputs: [responses, array: hydrophones, known_walls, clock]
    expose: [region, receiver_uncertainty]

outputs: [trajectory]
