# The sparse tracker of Forero, Baxley and Straatemeier, with plane waves for replicas.
version: 1
description: Track the bearings of sources of tones with an array that has horizontal aperture.
include: tone_lines

params:
  sound_speed: {default: 1500, description: Speed of the waves across the array, units: m/s}
  azimuths: {default: null, description: "Azimuths to search; by default, all round", units: degrees}
  top_turn: {default: 1, description: The fastest that a bearing changes, units: degrees/s}
  sparsity: {default: auto, description: "μ, as a share of the block's max ‖PᴴY‖"}
  persistence: {default: auto, description: "λ, as a share of the same"}
  motion_weights: {default: true, description: Lower μ where the motion so far predicts a source}
  balance: {default: true, description: Turn down a tone that is far louder than the rest}
  solver: {default: fast, description: "fast, paper or accelerated"}
  iterations: {default: 300, description: "Of the paper and accelerated solvers, a block"}
  record_cost: {default: false, description: Keep the objective after each iteration}

checks:
  - stage: array_has_aperture
    inputs: {array: array, spectra: spectra}
    params: {frequencies: {if_given: $frequencies}, band: $band, sound_speed: $sound_speed}

nodes:
  # What it would hear from each bearing: P.
  grid:
    stage: bearing_grid
    inputs: {array: array, frequencies: frequencies}
    params: {azimuths: $azimuths, sound_speed: $sound_speed}
  replicas:
    stage: plane_wave_replicas
    inputs: {frequencies: frequencies, array: array, grid: grid}
    params: {sound_speed: $sound_speed}

  # Where the sources are: S by Eq. 3, and the paths through it.
  maps:
    stage: sparse_maps
    inputs: {lines: lines, replicas: replicas}
    params:
      sparsity: $sparsity
      persistence: $persistence
      motion_weights: $motion_weights
      balance: $balance
      top_speed: $top_speed
      top_turn: $top_turn
      solver: $solver
      iterations: $iterations
      record_cost: $record_cost
  track:
    stage: link_track
    inputs: {picture: maps, lines: lines, replicas: replicas, array: {if_available: array}}
    params: {sources: $sources, top_turn: $top_turn, sound_speed: $sound_speed}

outputs:
  track: track
  maps: maps
