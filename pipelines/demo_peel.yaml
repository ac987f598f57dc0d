version: 1
description: Track a pinger past a cylinder in a simulated tank, with no clock and no walls but the surface given.

params:
  receiver_error: 0.0005

nodes:
  scene:
    stage: simulate_tank
    expose: [layout, occluder, snr, receiver_error, seed]
  peel:
    graph: peel
    inputs: [scene.recording, scene.array]
    params:
      sound_speed: {from: scene.truth.sound_speed}
      region: {from: scene.truth.region}
      surface: {from: scene.truth.surface}
    expose: [method]
  score:
    stage: score_tank
    inputs: [scene.truth, peel.trajectory, peel.boundaries, peel.occlusion]

outputs:
  trajectory: peel.trajectory
  boundaries: peel.boundaries
  occlusion: peel.occlusion
  occluder: peel.occluder
  accumulator: peel.accumulator
  receivers: peel.receivers
  truth: scene.truth
  score: score
