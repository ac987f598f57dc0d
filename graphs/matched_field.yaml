# Matched-field tracking, the baseline of Forero, Baxley and Straatemeier.
version: 1
description: Track sources of tones in range and depth along the best path through ambiguity surfaces.
include: tracker_model

params:
  processor: {default: bartlett, description: bartlett or mvdr}
  loading: {default: 0.1, description: "MVDR's diagonal loading, as a share of the covariance's trace"}
  snapshots: {default: 1, description: Neighbouring blocks to average in a surface}
  link: {default: null, description: "Surfaces to link at a time; by default, all. The paper has 8"}
  window: {default: null, description: "Grid points that a step may reach, in place of top_speed. The paper has [22, 5]"}

nodes:
  lines:
    params: {snapshots: $snapshots}

  # Where the sources are: the match of Y with P, and the paths through it.
  surfaces:
    stage: ambiguity_surfaces
    inputs:
      lines: lines
      replicas: replicas
      # A wide array's replicas are made from these, along the bearings.
      bearings: bearings
      array: {if_available: array}
      modes: {if_available: modes}
      environment: {if_available: site}
      seabed: {if_available: seabed}
    params: {processor: $processor, loading: $loading}
  track:
    stage: link_track
    inputs:
      picture: surfaces
      lines: lines
      replicas: replicas
      bearings: bearings
      # These give replicas between grid points. Without them, supplied replicas are interpolated.
      array: {if_available: array}
      modes: {if_available: modes}
      environment: {if_available: site}
      seabed: {if_available: seabed}
    params: {sources: $sources, top_speed: $top_speed, link: $link, window: $window}

outputs:
  track: track
  surfaces: surfaces
