version: 1
description: Track an unsynchronised pinger, and map the walls and occluders around it (Arikan et al., PEEL).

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
  method: {default: default, description: default or paper}
  particles: {default: 64, description: "Particles in the paper's swarm, which has 128"}
  iterations: {default: 200, description: "Iterations for each ping of the paper's swarm, which has 5,000"}
  jerk: {default: 0.03, description: "Change of acceleration that the paper's Kalman filter expects, in wavelengths a ping cubed"}
  seed: {default: 0, description: Seed of the swarm}

nodes:
  ladder:
    graph: peel_ladder
    inputs: {recording: recording, array: array, pulse: pulse, first_walls: first_walls}
    params:
      sound_speed: $sound_speed
      region: $region
      period: $period
      band: $band
      surface: $surface
      walls: $walls
      receiver_uncertainty: $receiver_uncertainty
      first_emission: $first_emission
      wall_margins: $wall_margins
      shadow: $shadow
  paper:
    graph: peel_paper
    inputs: {recording: recording, array: array, pulse: pulse, first_walls: first_walls}
    params:
      sound_speed: $sound_speed
      region: $region
      period: $period
      band: $band
      surface: $surface
      walls: $walls
      receiver_uncertainty: $receiver_uncertainty
      first_emission: $first_emission
      wall_margins: $wall_margins
      shadow: $shadow
      particles: $particles
      iterations: $iterations
      jerk: $jerk
      seed: $seed
  trajectory: {select: $method, cases: {default: ladder.trajectory, paper: paper.trajectory}}
  boundaries: {select: $method, cases: {default: ladder.boundaries, paper: paper.boundaries}}
  occlusion: {select: $method, cases: {default: ladder.occlusion, paper: paper.occlusion}}
  occluder: {select: $method, cases: {default: ladder.occluder, paper: paper.occluder}}
  accumulator: {select: $method, cases: {default: ladder.accumulator, paper: paper.accumulator}}
  receivers: {select: $method, cases: {default: ladder.receivers, paper: paper.receivers}}

outputs:
  trajectory: trajectory
  boundaries: boundaries
  occlusion: occlusion
  occluder: occluder
  accumulator: accumulator
  receivers: receivers

# Short names for the methods' nodes, as in -p swarm.grid=21, -i train=train.zarr or --node clock
aliases:
  hydrophones: [ladder.hydrophones, paper.hydrophones]
  train: [ladder.train, paper.train]
  pings: [ladder.pings, paper.pings]
  waveform: ladder.waveform
  responses: [ladder.responses, paper.responses]
  compressed: ladder.responses
  filtered: paper.responses
  known_walls: [ladder.known_walls, paper.known_walls]
  given_clock: [ladder.clock, paper.given_clock]
  correlations: paper.correlations
  tdoa: paper.tdoa
  synchronisation: paper.synchronisation
  direct: ladder.direct
  echo_delays: ladder.echo_delays
  shared_clock: ladder.shared_clock
  phases: ladder.phases
  found_clock: [ladder.clock, paper.synchronisation]
  clock: [ladder.clock, paper.clock]
  toa: paper.toa
  survey: ladder.phases
  fixes: [ladder.highest.levels, paper.toa]
  echoes: [ladder.echoes, paper.echoes]
  spheroids: [ladder.spheroids, paper.spheroids]
  votes: [ladder.votes, paper.votes]
  accumulator: [ladder.accumulator, paper.accumulator]
  starting_walls: paper.starting_walls
  swarm: paper.swarm
  first_pass: [ladder.highest.levels, paper.swarm]
  occlusion: [ladder.occlusion, paper.occlusion]
  second_swarm: paper.second_swarm
  track_walls: paper.track_walls
  refit: ladder.phases
  occluder: [ladder.occluder, paper.occluder]
