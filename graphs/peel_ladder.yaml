version: 1
description: PEEL as a ladder of models, from direct paths to phases. `peel` runs this by default.

inputs:
  recording: recording
  array: array
  pulse: {kind: recording, optional: true, description: "The emitted waveform, for a matched filter"}
  first_walls: {kind: boundaries, optional: true, description: Walls that are roughly known}
  clock: {kind: trajectory, optional: true, description: "Emission times, and any positions, for the phases to start from"}

params:
  sound_speed: {description: Speed of sound, units: m/s}
  region: {description: "[[x0, x1], [y0, y1], [z0, z1]] that holds the first ping", units: m}
  period: {default: null, description: "Time between pings; by default, estimated", units: s}
  band: {default: null, description: "[low, high] of the pulse; by default, estimated", units: Hz}
  surface: {default: null, description: "Height z of the water's surface, if known", units: m}
  walls: {default: auto, description: "Number of walls, the surface included, or auto"}
  receiver_uncertainty:
    default: null
    description: Standard deviation of each receiver coordinate; by default, a tenth of a wavelength
    units: m
  first_emission: {default: null, description: "When the middle of the first ping left, after the recording starts, if known", units: s}
  wall_margins:
    default: null
    description: "[metres, degrees] by which first walls may be off; by default a wavelength and 6, or 0 with under 4 receivers"
  shadow: {default: 0.3, description: Share of its predicted level below which a direct path is blocked}

checks:
  - stage: pinger_is_locatable
    inputs: {recording: recording, array: array, first_walls: first_walls}
    params: {region: $region, period: $period, band: $band, first_emission: $first_emission, surface: $surface}

nodes:
  # Rung 1: each pulse from its direct paths
  pulses:
    graph: locate_pulses
    inputs: {recording: recording, array: array, pulse: pulse}
    params: {sound_speed: $sound_speed, region: $region, band: $band, receiver_uncertainty: $receiver_uncertainty, region_holds: first}

  # A compressed window for each ping, and what the user already knows
  hydrophones:
    stage: recorded_hydrophones
    inputs: {recording: recording, array: array}
  train:
    stage: ping_train
    inputs: {recording: recording, array: hydrophones, pulses: pulses.trajectory}
    params: {sound_speed: $sound_speed, region: $region, period: $period, band: $band, first_emission: $first_emission}
  pings:
    stage: cut_pulses
    inputs: {recording: recording, train: train}
  waveform:
    stage: pulse_waveform
    inputs: {pings: pings, pulse: pulse}
  responses:
    stage: compress_pings
    inputs: {pings: pings, pulse: waveform}
    params: {sound_speed: $sound_speed}
  known_walls:
    stage: given_walls
    inputs: {responses: responses, array: hydrophones, first_walls: first_walls}
    params: {surface: $surface, wall_margins: $wall_margins}
  direct:
    stage: direct_paths
    inputs: {pulses: pulses.trajectory, responses: responses, array: hydrophones}

  # Rung 2: walls from the delays of echoes
  echo_delays:
    stage: fit_echo_delays
    inputs: &heard {responses: responses, array: hydrophones, known_walls: known_walls, direct: direct}
    params: {receiver_uncertainty: $receiver_uncertainty}

  # Rung 3: one steady clock
  shared_clock:
    stage: fit_shared_clock
    inputs: {<<: *heard, trajectory: echo_delays.trajectory, boundaries: echo_delays.boundaries, receivers: echo_delays.receivers}
    params: &known {region: $region, period: $period, first_emission: $first_emission, receiver_uncertainty: $receiver_uncertainty}

  # Rung 4: the phase of every path
  phases:
    stage: fit_phases
    inputs: {<<: *heard, clock: clock, trajectory: shared_clock.trajectory, boundaries: shared_clock.boundaries, receivers: shared_clock.receivers}
    params: {<<: *known, walls: $walls}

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
    params: {region: $region, walls: $walls}

  # Blocked paths, and what blocks them
  occlusion:
    stage: blocked_paths
    inputs: {responses: responses, array: hydrophones, trajectory: highest.levels}
    params: {shadow: $shadow}
  occluder:
    stage: occluder_map
    inputs: {trajectory: highest.trajectory, array: highest.receivers, occlusion: occlusion}

  # The paper's COTANS accumulator, only to look at
  echoes:
    stage: pick_echoes
    inputs: {responses: responses, array: hydrophones, trajectory: highest.levels}
  spheroids:
    stage: echo_spheroids
    inputs: {arrivals: echoes, array: hydrophones}
    params: {sound_speed: $sound_speed, dimensions: 3}
  votes:
    stage: cotans_votes
    inputs: {spheroids: spheroids}
    store: false
  accumulator:
    stage: summed_votes
    inputs: {votes: votes}

outputs:
  trajectory: highest.trajectory
  boundaries: highest.boundaries
  occlusion: occlusion
  occluder: occluder
  accumulator: accumulator
  receivers: highest.receivers
