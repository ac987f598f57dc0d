# Matched-field tracking, the baseline of Forero, Baxley and Straatemeier.
version: 1
description: Track sources of tones in range and depth along the best path through ambiguity surfaces.

# Gives the lines that were heard, Y, and the replicas, P. The nodes below also take the model behind
# the replicas if it is available, to make more of them between the grid's points.
include: tracker_model

nodes:
  lines:
    expose: [snapshots]

  # Where the sources are in each block: the match of Y with P.
  surfaces:
    stage: ambiguity_surfaces
    inputs: [lines, replicas, bearings]
    if_available: [array, modes, environment: site, seabed]
    expose: [processor, loading]

  # The paths through the surfaces.
  track:
    stage: link_track
    inputs: [picture: surfaces, lines, replicas, bearings]
    if_available: [array, modes, environment: site, seabed]
    expose: [sources, top_speed, link, window]

outputs: [track, surfaces]
