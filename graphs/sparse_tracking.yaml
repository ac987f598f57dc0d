# Forero, Baxley and Straatemeier, "Passive Tracking of Underwater Acoustic Sources with Sparse Innovations".
version: 1
description: Track sources of tones in range and depth with sparse source-location maps.
include: tracker_model

params:
  sparsity: {default: auto, description: "μ, as a share of the block's max ‖PᴴY‖"}
  persistence: {default: auto, description: "λ, as a share of the same"}
  motion_weights: {default: true, description: Lower μ where the motion so far predicts a source}
  balance: {default: true, description: Turn down a tone that is far louder than the rest}
  solver: {default: fast, description: "fast, paper or accelerated"}
  iterations: {default: 300, description: "Of the paper and accelerated solvers, a block"}
  record_cost: {default: false, description: Keep the objective after each iteration}

nodes:
  # Where the sources are: S by Eq. 3, and the paths through it.
  maps:
    stage: sparse_maps
    inputs:
      lines: lines
      replicas: replicas
      # A wide array's replicas are made from these, along the bearings.
      bearings: bearings
      array: {if_available: array}
      modes: {if_available: modes}
      environment: {if_available: site}
      seabed: {if_available: seabed}
    params:
      sparsity: $sparsity
      persistence: $persistence
      motion_weights: $motion_weights
      balance: $balance
      top_speed: $top_speed
      solver: $solver
      iterations: $iterations
      record_cost: $record_cost
  track:
    stage: link_track
    inputs:
      picture: maps
      lines: lines
      replicas: replicas
      bearings: bearings
      # These give replicas between grid points. Without them, supplied replicas are interpolated.
      array: {if_available: array}
      modes: {if_available: modes}
      environment: {if_available: site}
      seabed: {if_available: seabed}
    params: {sources: $sources, top_speed: $top_speed}

outputs:
  track: track
  maps: maps
