version: 1
description: Matched-field tracking beside the sparse tracker on a simulated SWellEx-3 tow, as in Forero et al., Fig. 3.

inputs:
  array: {kind: array, default: swellex3_array}
  environment: {kind: environment, default: swellex3_environment}

params:
  frequencies: "53:197:16"
  snr: 0
  duration: 1400

nodes:
  tow:
    graph: simulated_tow
    inputs: [array, environment]
    expose: [frequencies, snr, duration, seed]

  # Both are set as in the paper: 8 surfaces and a 22 × 5 window, and Eq. 3 with one μ for all rows.
  linked:
    graph: matched_field
    inputs: [tow.recording, array, environment]
    params: {link: 8, window: [22, 5]}
    expose: [frequencies]
  sparse:
    graph: sparse_tracking
    inputs: [tow.recording, array, environment]
    params: {motion_weights: false, balance: false}
    expose: [frequencies]

  linked_score:
    stage: score_track
    inputs: [linked.track, tow.truth]
  sparse_score:
    stage: score_track
    inputs: [sparse.track, tow.truth]
  rows:
    stage: row_counts
    inputs: [sparse.maps]

outputs:
  linked_surfaces: linked.surfaces
  linked_track: linked.track
  linked_score: linked_score
  sparse_maps: sparse.maps
  sparse_track: sparse.track
  sparse_score: sparse_score
  nonzero_rows: rows
  truth: tow.truth
