version: 1
description: Errors of position and of the walls as noise grows, as in Fig. 12 of Arikan et al., on simulated tanks.

params:
  levels: {default: [30, 20, 14, 8], description: Signal-to-noise ratios to try, units: dB}
  budgets: {default: [5, 50, 500], description: Iterations of the swarm to try}
  trials: {default: 5, description: Trials at each level}

sweep:
  snr: $levels
  seed: {repeats: $trials, as: trial}
  occluder,shadow:
    as: scenario
    no occluder: [false, 0.3]
    first pass: [true, 0]
    second pass: [true, 0.3]

nodes:
  # (a) The first position, which every receiver hears: TOA among the true walls, and the swarm among rough ones.
  first:
    stage: simulate_tank
    params: {only_ping: 0, region_side: 0.006, known_walls: 5, wall_error: [0.005, 6]}
    expose: [snr, seed]
  true_walls:
    stage: simulate_tank
    params: {only_ping: 0, known_walls: 5}
  toa:
    graph: toa_localization
    inputs: [first.recording, first.array, walls: true_walls.first_walls]
    params:
      sound_speed: 1485
      period: 0.0005
      band: [100000, 460000]
      region: {from: first.truth.region}
      first_emission: {from: first.truth.first_emission}
  swarm:
    graph: peel
    inputs: [first.recording, first.array, first.first_walls]
    params:
      sound_speed: 1485
      period: 0.0005
      band: [100000, 460000]
      region: {from: first.truth.region}
      first_emission: {from: first.truth.first_emission}
      surface: {from: true_walls.truth.surface}
      shadow: 0
      method: paper
    sweep: {iterations: $budgets}
  toa_scores: {stage: score_tank, inputs: [first.truth, toa.trajectory]}
  swarm_scores: {stage: score_tank, inputs: [first.truth, swarm.trajectory]}
  toa_error: {stage: rms, inputs: {values: toa_scores}, over: trial}
  swarm_error: {stage: rms, inputs: {values: swarm_scores}, over: trial}

  # (b) The last position, where the cylinder hides two receivers.
  last:
    stage: simulate_tank
    params: {only_ping: 14, region_side: 0.006, known_walls: 5, wall_error: [0.005, 6]}
    expose: [occluder, snr, seed]
  walls:
    graph: peel
    inputs: [last.recording, last.array, last.first_walls]
    params:
      sound_speed: 1485
      period: 0.0005
      band: [100000, 460000]
      region: {from: last.truth.region}
      first_emission: {from: last.truth.first_emission}
      surface: {from: true_walls.truth.surface}
      method: paper
    expose: [shadow]
  wall_scores:
    stage: score_tank
    inputs: [last.truth, walls.trajectory, walls.boundaries]
  wall_error: {stage: rms, inputs: {values: wall_scores}, over: trial}

outputs: [toa_error, swarm_error, wall_error]
