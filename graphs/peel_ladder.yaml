version: 1
description: PEEL as a ladder of models, from direct paths to phases. `peel` runs this by default.

inputs:
  recording: recording
  array: array
  pulse: {kind: recording, optional: true, description: "The emitted waveform, for a matched filter"}
  first_walls: {kind: boundaries, optional: true, description: Walls that are roughly known}
  clock: {kind: trajectory, optional: true, description: "Emission times, and any positions, for the phases to start from"}

params:
  region: {description: "[[x0, x1], [y0, y1], [z0, z1]] that holds the first ping"}
  band: {default: null, description: "[low, high] of the pulse; by default, estimated"}
  receiver_uncertainty: {default: null, description: "Standard deviation of each receiver coordinate; by default, a tenth of a wavelength"}

checks:
  - stage: pinger_is_locatable
    inputs: [recording, array, first_walls]
    expose: [region, period, band, first_emission, surface]

nodes:
  # Rung 1: each pulse from its direct paths
  pulses:
    graph: locate_pulses
    inputs: [recording, array, pulse]
    params: {region_holds: first}
    expose: [sound_speed, region, band, receiver_uncertainty]

  # A compressed window for each ping, and what the user already knows
  hydrophones:
    stage: recorded_hydrophones
    inputs: [recording, array]
  train:
    stage: ping_train
    inputs: [recording, array: hydrophones, pulses: pulses.trajectory]
    expose: [sound_speed, region, period, band, first_emission]
  pings:
    stage: cut_pulses
    inputs: [recording, train]
  waveform:
    stage: pulse_waveform
    inputs: [pings, pulse]
  responses:
    stage: compress_pings
    inputs: [pings, pulse: waveform]
    expose: [sound_speed]
  known_walls:
    stage: given_walls
    inputs: [responses, array: hydrophones, first_walls]
    expose: [surface, wall_margins]
  direct:
    stage: direct_paths
    inputs: [pulses: pulses.trajectory, responses, array: hydrophones]

  # Rung 2: walls from the delays of echoes
  echo_delays:
    stage: fit_echo_delays
    inputs: [responses, array: hydrophones, known_walls, direct]
    expose: [receiver_uncertainty]

  # Rung 3: one steady clock
  shared_clock:
    stage: fit_shared_clock
    inputs: [responses, array: hydrophones, known_walls, direct, echo_delays.trajectory, echo_delays.boundaries, echo_delays.receivers]
    expose: [region, period, first_emission, receiver_uncertainty]

  # Rung 4: the phase of every path
  phases:
    stage: fit_phases
    inputs: [responses, array: hydrophones, known_walls, direct, clock, shared_clock.trajectory, shared_clock.boundaries, shared_clock.receivers]
    expose: [region, period, first_emission, receiver_uncertainty, walls]

  # The answer is that of the highest rung that holds
  highest:
    stage: highest_rung
    inputs:
      array: hydrophones
      known_walls: known_walls
      direct: direct
      echo_track: echo_delays.trajectory
      echo_walls: echo_delays.boundaries
      echo_receivers: echo_delays.receivers
      clock_track: shared_clock.trajectory
      clock_walls: shared_clock.boundaries
      clock_receivers: shared_clock.receivers
      phase_track: phases.trajectory
      phase_walls: phases.boundaries
      phase_receivers: phases.receivers
    expose: [region, walls]

  # Blocked paths, and what blocks them
  occlusion:
    stage: blocked_paths
    inputs: [responses, array: hydrophones, trajectory: highest.levels]
    expose: [shadow]
  occluder:
    stage: occluder_map
    inputs: [highest.trajectory, array: highest.receivers, occlusion]

  # The paper's COTANS accumulator, only to look at
  echoes:
    stage: pick_echoes
    inputs: [responses, array: hydrophones, trajectory: highest.levels]
  spheroids:
    stage: echo_spheroids
    inputs: {arrivals: echoes, array: hydrophones}
    params: {dimensions: 3}
    expose: [sound_speed]
  votes:
    stage: cotans_votes
    inputs: [spheroids]
    store: false
  accumulator:
    stage: summed_votes
    inputs: [votes]

outputs: [highest.trajectory, highest.boundaries, occlusion, occluder, accumulator, highest.receivers]
