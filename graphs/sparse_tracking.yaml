# Forero, Baxley and Straatemeier, "Passive Tracking of Underwater Acoustic Sources with Sparse Innovations".
version: 1
description: Track sources of tones in range and depth with sparse source-location maps.

# Gives the lines that were heard, Y, and the replicas, P. The nodes below also take the model behind
# the replicas if it is available, to make more of them between the grid's points.
include: tracker_model

nodes:
  # Where the sources are in each block: S, by Eq. 3.
  maps:
    stage: sparse_maps
    inputs: [lines, replicas, bearings]
    if_available: [array, modes, environment: site, seabed]
    expose: [sparsity, persistence, motion_weights, balance, top_speed, solver, iterations, record_cost]

  # The paths through the maps.
  track:
    stage: link_track
    inputs: [picture: maps, lines, replicas, bearings]
    if_available: [array, modes, environment: site, seabed]
    expose: [sources, top_speed]

outputs: [track, maps]
