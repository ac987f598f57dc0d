version: 1
description: Plane walls from impulse responses, or from unlabelled echo delays by the COTANS transform of Arikan et al.

inputs:
  arrivals: {kind: arrivals, optional: true, description: A table of echo delays}
  responses: {kind: recording, optional: true, description: "Impulse responses of one source, in place of arrivals"}
  array: array

params:
  sound_speed: {description: Speed of sound, units: m/s}
  source: {default: null, description: "[x, y, z] of the source of the responses", units: m}
  walls: {default: auto, description: "Number of walls, or auto"}
  delay_error: {default: null, description: "Error of a delay; by default, that of the direct paths", units: s}
  dimensions: {default: auto, description: "2 seeks only upright walls among arrivals; auto does so if all heights are equal"}
  method: {default: default, description: "default fits each wall to its echoes; paper takes the accumulator's maxima"}

checks:
  - stage: responses_fit_array
    inputs: {array: array, arrivals: arrivals, responses: responses}
    params: {source: $source}
  - stage: arrivals_fit_array
    inputs: {arrivals: arrivals, array: array}

nodes:
  # From impulse responses
  peaks:
    stage: response_peaks
    inputs: {responses: responses, array: array, arrivals: arrivals}
    params: {source: $source, sound_speed: $sound_speed, delay_error: $delay_error}
  room:
    stage: room_walls
    inputs: {peaks: peaks}
    params: {walls: $walls}
  picked:
    stage: clearest_echoes
    inputs: {peaks: peaks}
    params: {sound_speed: $sound_speed}

  # From delays, given or picked: COTANS (Algorithm 3)
  given:
    stage: given_arrivals
    inputs: {arrivals: arrivals, responses: responses}
  delays: {select: $source, cases: {null: given}, otherwise: picked}
  spheroids:
    stage: echo_spheroids
    inputs: {arrivals: delays, array: array}
    params: {sound_speed: $sound_speed, delay_error: $delay_error, dimensions: $dimensions}
  votes:
    stage: cotans_votes
    inputs: {spheroids: spheroids}
  accumulator:
    stage: summed_votes
    inputs: {votes: votes}
  maxima:
    stage: accumulator_maxima
    inputs: {accumulator: accumulator}
    params: {walls: $walls}
  fitted:
    stage: fitted_walls
    inputs: {spheroids: spheroids}
    params: {walls: $walls}

  # The answer, and its verdicts
  best_fit: {select: $source, cases: {null: fitted}, otherwise: room}
  supported:
    stage: supported_maxima
    inputs: {maxima: maxima, accumulator: accumulator, fitted: {if_available: best_fit}}
  chosen: {select: $method, cases: {default: best_fit, paper: supported}}
  boundaries:
    stage: reported_walls
    inputs: {walls: chosen}

outputs:
  boundaries: boundaries
  accumulator: accumulator
