version: 1
description: Plane walls from impulse responses, or from unlabelled echo delays by the COTANS transform of Arikan et al.

inputs:
  arrivals: {kind: arrivals, optional: true, description: A table of echo delays}
  responses: {kind: recording, optional: true, description: "Impulse responses of one source, in place of arrivals"}
  array: array

params:
  source: null
  method: {default: default, description: "default fits each wall to its echoes; paper takes the accumulator's maxima"}

checks:
  - stage: responses_fit_array
    inputs: [array, arrivals, responses]
    expose: [source]
  - stage: arrivals_fit_array
    inputs: [arrivals, array]

nodes:
  # From impulse responses
  peaks:
    stage: response_peaks
    inputs: [responses, array, arrivals]
    expose: [source, sound_speed, delay_error]
  room:
    stage: room_walls
    inputs: [peaks]
    expose: [walls]
  picked:
    stage: clearest_echoes
    inputs: [peaks]
    expose: [sound_speed]

  # From delays, given or picked: COTANS (Algorithm 3)
  given:
    stage: given_arrivals
    inputs: [arrivals, responses]
  delays: {select: $source, cases: {null: given}, otherwise: picked}
  spheroids:
    stage: echo_spheroids
    inputs: [arrivals: delays, array]
    expose: [sound_speed, delay_error, dimensions]
  votes:
    stage: cotans_votes
    inputs: [spheroids]
  accumulator:
    stage: summed_votes
    inputs: [votes]
  maxima:
    stage: accumulator_maxima
    inputs: [accumulator]
    expose: [walls]
  fitted:
    stage: fitted_walls
    inputs: [spheroids]
    expose: [walls]

  # The answer, and its verdicts
  best_fit: {select: $source, cases: {null: fitted}, otherwise: room}
  supported:
    stage: supported_maxima
    inputs: [maxima, accumulator]
    if_available: {fitted: best_fit}
  chosen: {select: $method, cases: {default: best_fit, paper: supported}}
  boundaries:
    stage: reported_walls
    inputs: {walls: chosen}

outputs: [boundaries, accumulator]
