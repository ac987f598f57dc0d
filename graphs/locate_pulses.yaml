version: 1
description: Detect pulses, periodic or not, and place each one by its direct paths to the array.

inputs:
  recording: recording
  array: array
  pulse: {kind: recording, optional: true, description: "The emitted waveform, for a matched filter"}
  times: {kind: pulse_times, optional: true, description: "The pulses to locate; by default, all that are detected"}

params:
  band: {default: null, description: "[low, high] in which to listen; by default, each pulse's own", units: Hz}
  receiver_uncertainty:
    default: null
    description: Standard deviation of each receiver coordinate; by default a tenth of a wavelength, kept within 0.3 to 1% of the array's size
    units: m

checks:
  - stage: pulses_are_locatable
    inputs: [recording, array]
    expose: [region, band, depth, region_holds]

nodes:
  hydrophones:
    stage: recorded_hydrophones
    inputs: [recording, array]
  search:
    stage: pulse_search
    inputs: [recording, array: hydrophones, times]
    expose: [sound_speed]
  delays:
    stage: pulse_delays
    inputs: [recording, array: hydrophones, search, pulse]
    params: {transit: {from: search.transit}}
    expose: [sound_speed, region, band]
  trajectory:
    stage: pulse_positions
    inputs: [delays, array: hydrophones, recording]
    expose: [sound_speed, region, depth, receiver_uncertainty, region_holds]

outputs: [trajectory, hydrophones]
