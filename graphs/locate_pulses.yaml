version: 1
description: Detect pulses, periodic or not, and place each one by its direct paths to the array.

inputs:
  recording: recording
  array: array
  pulse: {kind: recording, optional: true, description: "The emitted waveform, for a matched filter"}
  times: {kind: pulse_times, optional: true, description: "The pulses to locate; by default, all that are detected"}

params:
  sound_speed: {description: Speed of sound, units: m/s}
  region: {description: "[[x0, x1], [y0, y1], [z0, z1]] that holds the source", units: m}
  band: {default: null, description: "[low, high] in which to listen; by default, each pulse's own", units: Hz}
  depth: {default: null, description: "Depth of the source, if known, so that z = -depth", units: m}
  receiver_uncertainty:
    default: null
    description: Standard deviation of each receiver coordinate; by default a tenth of a wavelength, kept within 0.3 to 1% of the array's size
    units: m
  region_holds: {default: all, description: "all pulses, or only the first, as in peel"}

checks:
  - stage: pulses_are_locatable
    inputs: {recording: recording, array: array}
    params: {region: $region, band: $band, depth: $depth, region_holds: $region_holds}

nodes:
  hydrophones:
    stage: recorded_hydrophones
    inputs: {recording: recording, array: array}
  search:
    stage: pulse_search
    inputs: {recording: recording, array: hydrophones, times: times}
    params: {sound_speed: $sound_speed}
  delays:
    stage: pulse_delays
    inputs: {recording: recording, array: hydrophones, search: search, pulse: pulse}
    params: {sound_speed: $sound_speed, region: $region, band: $band, transit: {from: search.transit}}
  trajectory:
    stage: pulse_positions
    inputs: {delays: delays, array: hydrophones, recording: recording}
    params:
      sound_speed: $sound_speed
      region: $region
      depth: $depth
      receiver_uncertainty: $receiver_uncertainty
      region_holds: $region_holds

outputs:
  trajectory: trajectory
