version: 1
description: Locate each ping of a synchronised pinger among known walls (Arikan et al., Algorithm 2).

inputs:
  recording: recording
  array: array
  walls: {kind: boundaries, description: The walls}
  pulse: {kind: recording, optional: true, description: "The emitted waveform, for a matched filter"}

params:
  sound_speed: {description: Speed of sound, units: m/s}
  region: {description: "[[x0, x1], [y0, y1], [z0, z1]] that holds the first ping", units: m}
  period: {description: Time between pings, units: s}
  first_emission: {description: "When the middle of the first ping left, after the recording starts", units: s}
  band: {default: null, description: "[low, high] of the pulse; by default, estimated", units: Hz}
  receiver_uncertainty:
    default: null
    description: Standard deviation of each receiver coordinate; by default, a tenth of a wavelength
    units: m

checks:
  - stage: pinger_is_locatable
    inputs: {recording: recording, array: array, first_walls: walls}
    params: {region: $region, period: $period, band: $band, first_emission: $first_emission}

nodes:
  hydrophones:
    stage: recorded_hydrophones
    inputs: {recording: recording, array: array}
  train:
    stage: pulse_train
    inputs: {recording: recording}
    params: {period: $period, band: $band, first_emission: $first_emission}
  pings:
    stage: cut_pings
    inputs: {recording: recording, train: train}
  responses:
    stage: compress_pings
    inputs: {pings: pings, pulse: pulse}
    params: {sound_speed: $sound_speed}
  known_walls:
    stage: given_walls
    inputs: {responses: responses, array: hydrophones, first_walls: walls}
    params: {wall_margins: [0, 0]}
  clock:
    stage: given_clock
    inputs: {responses: responses}
    params: {first_emission: $first_emission}
  trajectory:
    stage: audited_toa_search
    inputs: {responses: responses, array: hydrophones, known_walls: known_walls, clock: clock}
    params: {region: $region, receiver_uncertainty: $receiver_uncertainty}

outputs:
  trajectory: trajectory
