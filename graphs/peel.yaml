version: 1
description: Track an unsynchronised pinger, and map the walls and occluders around it (Arikan et al., PEEL).

inputs:
  recording: recording
  array: array
  pulse: {kind: recording, optional: true, description: "The emitted waveform, for a matched filter"}
  first_walls: {kind: boundaries, optional: true, description: Walls that are roughly known}

params:
  method: {default: default, description: "Method: default or paper"}

nodes:
  ladder:
    graph: peel_ladder
    inputs: [recording, array, pulse, first_walls]
    expose: [sound_speed, region, period, band, surface, walls, receiver_uncertainty, first_emission, wall_margins, shadow]
  paper:
    graph: peel_paper
    inputs: [recording, array, pulse, first_walls]
    expose: [sound_speed, region, period, band, surface, walls, receiver_uncertainty, first_emission, wall_margins, shadow, particles, iterations, jerk, seed]
  trajectory: {select: $method, cases: {default: ladder.trajectory, paper: paper.trajectory}}
  boundaries: {select: $method, cases: {default: ladder.boundaries, paper: paper.boundaries}}
  occlusion: {select: $method, cases: {default: ladder.occlusion, paper: paper.occlusion}}
  occluder: {select: $method, cases: {default: ladder.occluder, paper: paper.occluder}}
  accumulator: {select: $method, cases: {default: ladder.accumulator, paper: paper.accumulator}}
  receivers: {select: $method, cases: {default: ladder.receivers, paper: paper.receivers}}

outputs: [trajectory, boundaries, occlusion, occluder, accumulator, receivers]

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
