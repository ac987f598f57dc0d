version: 1
description: Track a simulated tow at the SWellEx-3 site with sparse maps, and score it against the truth.

inputs:
  array: {kind: array, default: swellex3_array}
  environment: {kind: environment, default: swellex3_environment}

params:
  frequencies: "53:197:16"
  duration: 1200

nodes:
  tow:
    graph: simulated_tow
    inputs: [array, environment]
    expose: [frequencies, snr, speed, duration, seed]
  tracker:
    graph: sparse_tracking
    inputs: [tow.recording, array, environment]
    expose: [frequencies]
  score:
    stage: score_track
    inputs: [tracker.track, tow.truth]

outputs: [tracker.track, tracker.maps, tow.truth, score]
