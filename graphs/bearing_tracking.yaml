# The sparse tracker of Forero, Baxley and Straatemeier, with plane waves for replicas.
version: 1
description: Track the bearings of sources of tones with an array that has horizontal aperture.

# Gives the lines that were heard, Y.
include: tone_lines

checks:
  - stage: array_has_aperture
    inputs: [array, spectra]
    params: {frequencies: {if_given: $frequencies}}
    expose: [band, sound_speed]

nodes:
  # What the array would hear from each bearing: P.
  grid:
    stage: bearing_grid
    inputs: [array, frequencies]
    expose: [azimuths, sound_speed]
  replicas:
    stage: plane_wave_replicas
    inputs: [frequencies, array, grid]
    expose: [sound_speed]

  # Where the sources are in each block: S, by Eq. 3.
  maps:
    stage: sparse_maps
    inputs: [lines, replicas]
    expose: [sparsity, persistence, motion_weights, balance, top_speed, top_turn, solver, iterations, record_cost]

  # The paths through the maps.
  track:
    stage: link_track
    inputs: [picture: maps, lines, replicas]
    if_available: [array]
    expose: [sources, top_turn, sound_speed]

outputs: [track, maps]
