version: 1
description: A simulated ship passes one hydrophone. Gives the sound, the ship's fixes and the truth.

inputs: [environment]

params:
  frequencies: {description: The ship's tones, units: Hz}
  speed: 5
  duration: 1200
  source_depth: 7
  snr: 17

checks:
  - stage: environment_is_solvable
    inputs: [environment]

nodes:
  frequencies:
    stage: frequency_list
    expose: [frequencies]
  modes:
    stage: normal_modes
    inputs: [environment, frequencies]
  course:
    stage: transit_course
    expose: [receiver, origin, speed, heading, turn, duration, velocity]
  recording:
    stage: transit_sound
    inputs: [modes, course.truth]
    expose: [source_depth, receiver_depth, snr, sample_rate, seed]

outputs: [recording, course.ship, course.truth]
