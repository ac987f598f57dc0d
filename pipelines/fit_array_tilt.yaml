version: 1
description: Find the tilt of an array from a simulated tow, by a sweep and a reduce, and track with it.

inputs:
  array: {kind: array, default: swellex3_array}
  environment: {kind: environment, default: swellex3_environment}

params:
  frequencies: "53:197:16"
  true_tilt: {default: 6, description: "Of the simulated array, toward the source", units: degrees}
  tilts: {default: "-8:8:2", description: Tilts to try, units: degrees}
  duration: 300

nodes:
  # The scene, of which the fit sees only the sound.
  true_array:
    stage: tilt_array
    inputs: [array]
    params: {tilt: $true_tilt}
  tow:
    graph: simulated_tow
    inputs: [array: true_array, environment]
    expose: [frequencies, duration]

  # What does not depend on the tilt runs once.
  frequencies:
    stage: frequency_list
    expose: [frequencies]
  spectra:
    stage: stft
    inputs: [tow.recording]
    expose: [frequencies]
  lines:
    stage: follow_doppler
    inputs: [spectra, frequencies]
  modes:
    stage: normal_modes
    inputs: [environment, frequencies]
  grid:
    stage: location_grid
    inputs: [environment, array, frequencies]
    params: {azimuths: [0]}

  # The sweep and the reduce.
  trial_array:
    stage: tilt_array
    inputs: [array]
    sweep: {tilt: $tilts}
  trial_replicas:
    stage: modal_replicas
    inputs: [modes, array: trial_array, grid]
    store: false
  fit:
    stage: mean_match
    inputs: [lines, replicas: trial_replicas]
  chosen:
    stage: best
    inputs: {values: fit}
    over: tilt
  fitted_array:
    stage: tilt_array
    inputs: [array]
    params: {tilt: {from: chosen.tilt}}

  tracker:
    graph: sparse_tracking
    inputs: [tow.recording, array: fitted_array, environment]
    params: {azimuths: [0]}
    expose: [frequencies]
  score:
    stage: score_track
    inputs: [tracker.track, tow.truth]

outputs: [fit, chosen, tracker.track, tow.truth, score]
