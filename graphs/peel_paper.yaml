version: 1
description: The method of Arikan et al. as it was published. `peel` runs this when `method` is paper.

inputs:
  recording: recording
  array: array
  pulse: {kind: recording, optional: true, description: "The emitted waveform, for a matched filter"}
  first_walls: {kind: boundaries, optional: true, description: Walls that are roughly known}

params:
  first_emission: null

checks:
  - stage: pinger_is_locatable
    inputs: [recording, array, first_walls]
    expose: [region, period, band, first_emission, surface]

nodes:
  # Pings, and what the user already knows
  hydrophones:
    stage: recorded_hydrophones
    inputs: [recording, array]
  train:
    stage: pulse_train
    inputs: [recording]
    expose: [period, band, first_emission]
  pings:
    stage: cut_pings
    inputs: [recording, train]
  responses:
    stage: compress_pings
    inputs: [pings, pulse]
    expose: [sound_speed]
  known_walls:
    stage: given_walls
    inputs: [responses, array: hydrophones, first_walls]
    expose: [surface, wall_margins]
  given_clock:
    stage: given_clock
    inputs: [responses]
    expose: [first_emission]

  # TDOA (Algorithm 1), synchronisation and TOA (Algorithm 2)
  correlations:
    stage: phat_correlations
    inputs: [responses, array: hydrophones]
  tdoa:
    stage: tdoa_search
    inputs: [correlations, responses, array: hydrophones]
    expose: [region]
  synchronisation:
    stage: synchronisation
    inputs: [responses, array: hydrophones, tdoa, known_walls]
    expose: [period]
  clock: {select: $first_emission, cases: {null: synchronisation}, otherwise: given_clock}
  toa:
    stage: toa_search
    inputs: [responses, array: hydrophones, known_walls, clock]
    expose: [region]

  # Echo picking and COTANS (Algorithm 3)
  echoes:
    stage: pick_echoes
    inputs: [responses, array: hydrophones, trajectory: toa]
  spheroids:
    stage: echo_spheroids
    inputs: {arrivals: echoes, array: hydrophones}
    params: {dimensions: 3}
    expose: [sound_speed]
  votes:
    stage: cotans_votes
    inputs: [spheroids]
  accumulator:
    stage: summed_votes
    inputs: [votes]
  starting_walls:
    stage: walls_to_search
    inputs: [accumulator, known_walls, responses, array: hydrophones, first_walls]
    expose: [walls, wall_margins]

  # Particle swarm and Kalman filter (Algorithm 4), then again without the paths that the 1/R rule finds blocked
  swarm:
    stage: swarm_tracking
    inputs: [responses, fixes: toa, array: hydrophones, first_walls: starting_walls]
    expose: [particles, iterations, jerk, seed]
  occlusion:
    stage: blocked_paths
    inputs: [responses, array: hydrophones, trajectory: swarm]
    expose: [shadow]
  second_swarm:
    stage: swarm_tracking
    inputs: [responses, fixes: toa, array: hydrophones, first_walls: starting_walls, occlusion]
    expose: [particles, iterations, jerk, seed]
  track_walls:
    stage: walls_along_track
    inputs: [responses, array: hydrophones, trajectory: second_swarm, first_walls: starting_walls]

  # The occluder, by volumetric intersection
  occluder:
    stage: occluder_map
    inputs: [trajectory: second_swarm, array: hydrophones, occlusion]

  # Not in the paper: each ping's and wall's verdict, by whether the arrivals that they predict are heard
  audit:
    stage: audit_track
    inputs: [responses, array: hydrophones, trajectory: second_swarm, boundaries: track_walls, known_walls]
    expose: [region, first_emission, receiver_uncertainty]

outputs:
  trajectory: audit.trajectory
  boundaries: audit.boundaries
  occlusion: occlusion
  occluder: occluder
  accumulator: accumulator
  receivers: hydrophones
