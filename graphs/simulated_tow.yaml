version: 1
description: Simulate what an array hears of sources of tones on straight courses.

inputs:
  array: {kind: array, default: swellex3_array}
  environment: {kind: environment, default: swellex3_environment}
  bathymetry: {kind: bathymetry, optional: true, description: "Without it, the environment gives the seabed"}

params:
  frequencies: {default: "53:197:16", description: Tones that the sources emit, units: Hz}
  range: {default: 2020, description: "At the start. Here and below, a list gives several sources", units: m}
  depth: {default: 61, description: Of the source, units: m}
  speed: {default: 2.5, description: "With no course, a negative speed closes", units: m/s}
  azimuth: {default: 0, description: "At the start, clockwise from north", units: degrees}
  course: {default: null, description: "By default, straight away from the array", units: degrees}
  level: {default: 0, description: Added to snr, units: dB}
  start: {default: 0, description: When the source starts to sound, units: s}
  stop: {default: null, description: When it falls silent, units: s}
  duration: {default: 600, description: Of the scene, units: s}
  snr: {default: 10, description: "Of a tone at a hydrophone, in one bin of a 13.65 s block", units: dB}
  sample_rate: {default: null, description: "By default, enough for the tones", units: Hz}
  seed: {default: 0, description: Of the noise}
  propagation: {default: auto, description: "auto, modes (a level seabed), adiabatic or pe"}
  origin: {default: null, description: "The latitude and longitude of the array, for a chart", units: degrees}

nodes:
  truth:
    stage: straight_tow
    params:
      range: $range
      depth: $depth
      speed: $speed
      azimuth: $azimuth
      course: $course
      level: $level
      start: $start
      stop: $stop
      duration: $duration
  frequencies:
    stage: frequency_list
    params: {frequencies: $frequencies}
  modes:
    stage: normal_modes
    inputs: {environment: environment, frequencies: frequencies}
  seabed:
    stage: lay_seabed
    inputs: {environment: environment, frequencies: modes, bathymetry: bathymetry, places: truth}
    params: {origin: $origin, propagation: $propagation}
  recording:
    stage: simulate_tow
    inputs: {truth: truth, modes: modes, array: array, environment: environment, seabed: seabed}
    params: {snr: $snr, sample_rate: $sample_rate, seed: $seed}

outputs:
  recording: recording
  truth: truth
