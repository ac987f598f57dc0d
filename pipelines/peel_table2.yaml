version: 1
description: Each row of Table II of Arikan et al., on simulated tanks, over seeds.

params:
  method: paper
  trials: {default: 10, description: Tanks for each row}

sweep:
  seed: {repeats: $trials, as: trial}
  layout,occluder,shadow:
    as: row
    no occluder: [paper, false, 0.3]
    first pass: [paper, true, 0]
    second pass: [paper, true, 0.3]
    random receivers: [random_receivers, true, 0.3]

nodes:
  # As in the paper, one side of the tank is left out, and the others are known to 5 mm and 6°.
  tank:
    stage: simulate_tank
    params: {known_walls: 5, wall_error: [0.005, 6]}
    expose: [layout, occluder, receiver_error, seed]
  peel:
    graph: peel
    inputs: [tank.recording, tank.array, tank.first_walls]
    params:
      sound_speed: 1485
      region: {from: tank.truth.region}
      surface: {from: tank.truth.surface}
      period: 0.0005
    expose: [shadow, method]
  scores:
    stage: score_tank
    inputs: [tank.truth, peel.trajectory]
  four_receivers: {stage: rms, inputs: {values: scores}, over: trial}

  # One receiver cannot correct its walls, so it starts from walls as good as a survey with four leaves them.
  # The first ping is known to within the paper's grid.
  single_tank:
    stage: simulate_tank
    params: {receivers: 1, occluder: false, known_walls: 5, wall_error: [0.0005, 0.5], region_side: 0.006}
    expose: [receiver_error, seed]
  single_peel:
    graph: peel
    inputs: [single_tank.recording, single_tank.array, single_tank.first_walls]
    params:
      sound_speed: 1485
      region: {from: single_tank.truth.region}
      surface: {from: single_tank.truth.surface}
      period: 0.0005
      first_emission: {from: single_tank.truth.first_emission}
    expose: [method]
  single_scores:
    stage: score_tank
    inputs: [single_tank.truth, single_peel.trajectory]
  one_receiver: {stage: rms, inputs: {values: single_scores}, over: trial}

outputs: [four_receivers, one_receiver, scores, single_scores]
