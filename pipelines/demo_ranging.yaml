version: 1
description: >-
  A vehicle finds itself from one passing ship, as in Fig. 11 of Young et al. It measures β on the ship's first
  leg, while it knows where it is. On the next leg its navigation is 3 km off. The sound is simulated.

inputs:
  environment: {kind: environment, default: swellex96_environment}

params:
  receiver: {default: [32.62, -117.36], description: Where the vehicle truly is}
  first_guess: {default: [32.60087, -117.3374], description: "Where it thinks it is: 3 km to the south-east", units: degree}

nodes:
  scene:
    graph: simulated_transit
    inputs: [environment]
    params:
      frequencies: [109, 127, 145, 163]
      receiver_depth: 163
      source_depth: 9
      origin: [-1900, -5600]
      heading: 5
      turn: 0.15
      speed: 2.5
      duration: 4800
      sample_rate: 400
    expose: [receiver, snr, seed]
  calibration:
    graph: waveguide_invariant
    inputs: [scene.recording, scene.ship]
    params: {end: 1800}
    expose: [receiver, method]
  localization:
    graph: receiver_localization
    inputs: [scene.recording, scene.ship]
    params:
      beta: {from: calibration.beta.beta}
      beta_uncertainty: {from: calibration.beta.beta_uncertainty}
      receiver: $first_guess
      start: 1800
    expose: [velocity, velocity_uncertainty, method]
  error:
    stage: position_error
    inputs: [localization.position, scene.truth]

outputs:
  error: error
  beta: calibration.beta
  striations: calibration.striations
  ranges: localization.ranges
  position: localization.position
  truth: scene.truth
