version: 1
description: The method of Arikan et al. as it was published. `peel` runs this when `method` is paper.

inputs:
  recording: recording
  array: array
  pulse: {kind: recording, optional: true, description: "The emitted waveform, for a matched filter"}
  first_walls: {kind: boundaries, optional: true, description: Walls that are roughly known}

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
  particles: {default: 64, description: "Particles in the paper's swarm, which has 128"}
  iterations: {default: 200, description: "Iterations for each ping of the paper's swarm, which has 5,000"}
  jerk: {default: 0.03, description: "Change of acceleration that the paper's Kalman filter expects, in wavelengths a ping cubed"}
  seed: {default: 0, description: Seed of the swarm}

checks:
  - stage: pinger_is_locatable
    inputs: {recording: recording, array: array, first_walls: first_walls}
    params: {region: $region, period: $period, band: $band, first_emission: $first_emission, surface: $surface}

nodes:
  # Pings, and what the user already knows
  hydrophones:
    stage: recorded_hydrophones
    inputs: {recording: recording, array: array}
  train:
    stage: pulse_train
    inputs: {recording: recording}
    params: {period: $period, band: $band, first_emission: $first_emission}
  pings:
    stage: cut_pings
    inputs: {recording: recording, train: train}
  responses:
    stage: compress_pings
    inputs: {pings: pings, pulse: pulse}
    params: {sound_speed: $sound_speed}
  known_walls:
    stage: given_walls
    inputs: {responses: responses, array: hydrophones, first_walls: first_walls}
    params: {surface: $surface, wall_margins: $wall_margins}
  given_clock:
    stage: given_clock
    inputs: {responses: responses}
    params: {first_emission: $first_emission}

  # TDOA (Algorithm 1), synchronisation and TOA (Algorithm 2)
  correlations:
    stage: phat_correlations
    inputs: {responses: responses, array: hydrophones}
  tdoa:
    stage: tdoa_search
    inputs: {correlations: correlations, responses: responses, array: hydrophones}
    params: {region: $region}
  synchronisation:
    stage: synchronisation
    inputs: {responses: responses, array: hydrophones, tdoa: tdoa, known_walls: known_walls}
    params: {period: $period}
  clock: {select: $first_emission, cases: {null: synchronisation}, otherwise: given_clock}
  toa:
    stage: toa_search
    inputs: {responses: responses, array: hydrophones, known_walls: known_walls, clock: clock}
    params: {region: $region}

  # Echo picking and COTANS (Algorithm 3)
  echoes:
    stage: pick_echoes
    inputs: {responses: responses, array: hydrophones, trajectory: toa}
  spheroids:
    stage: echo_spheroids
    inputs: {arrivals: echoes, array: hydrophones}
    params: {sound_speed: $sound_speed, dimensions: 3}
  votes:
    stage: cotans_votes
    inputs: {spheroids: spheroids}
  accumulator:
    stage: summed_votes
    inputs: {votes: votes}
  starting_walls:
    stage: walls_to_search
    inputs: {accumulator: accumulator, known_walls: known_walls, responses: responses, array: hydrophones, first_walls: first_walls}
    params: {walls: $walls, wall_margins: $wall_margins}

  # Particle swarm and Kalman filter (Algorithm 4), then again without the paths that the 1/R rule finds blocked
  swarm:
    stage: swarm_tracking
    inputs: {responses: responses, fixes: toa, array: hydrophones, first_walls: starting_walls}
    params: {particles: $particles, iterations: $iterations, jerk: $jerk, seed: $seed}
  occlusion:
    stage: blocked_paths
    inputs: {responses: responses, array: hydrophones, trajectory: swarm}
    params: {shadow: $shadow}
  second_swarm:
    stage: swarm_tracking
    inputs: {responses: responses, fixes: toa, array: hydrophones, first_walls: starting_walls, occlusion: occlusion}
    params: {particles: $particles, iterations: $iterations, jerk: $jerk, seed: $seed}
  track_walls:
    stage: walls_along_track
    inputs: {responses: responses, array: hydrophones, trajectory: second_swarm, first_walls: starting_walls}

  # The occluder, by volumetric intersection
  occluder:
    stage: occluder_map
    inputs: {trajectory: second_swarm, array: hydrophones, occlusion: occlusion}

  # Not in the paper: each ping's and wall's verdict, by whether the arrivals that they predict are heard
  audit:
    stage: audit_track
    inputs: {responses: responses, array: hydrophones, trajectory: second_swarm, boundaries: track_walls, known_walls: known_walls}
    params: {region: $region, first_emission: $first_emission, receiver_uncertainty: $receiver_uncertainty}

outputs:
  trajectory: audit.trajectory
  boundaries: audit.boundaries
  occlusion: occlusion
  occluder: occluder
  accumulator: accumulator
  receivers: hydrophones
