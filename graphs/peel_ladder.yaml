version: 1
description: PEEL as a ladder of models, from direct paths to phases. `peel` runs this by default.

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

checks:
  - stage: pinger_is_locatable
    inputs: {recording: recording, array: array, first_walls: first_walls}
    params: {region: $region, period: $period, band: $band, first_emission: $first_emission, surface: $surface}

nodes:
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
  waveform:
    stage: pulse_waveform
    inputs: {pings: pings, pulse: pulse}
  responses:
    stage: compress_pings
    inputs: {pings: pings, pulse: waveform}
    params: {sound_speed: $sound_speed}
  known_walls:
    stage: given_walls
    inputs: {responses: responses, array: hydrophones, first_walls: first_walls}
    params: {surface: $surface, wall_margins: $wall_margins}
  given_clock:
    stage: given_clock
    inputs: {responses: responses}
    params: {first_emission: $first_emission}
  shared_clock:
    stage: shared_clock
    inputs: {responses: responses, array: hydrophones, known_walls: known_walls}
    params: {region: $region, period: $period, receiver_uncertainty: $receiver_uncertainty}
  clock: {select: $first_emission, cases: {null: shared_clock}, otherwise: given_clock}
  survey:
    stage: survey_scene
    inputs: {responses: responses, array: hydrophones, known_walls: known_walls, clock: clock}
    params:
      region: $region
      walls: $walls
      period: $period
      first_emission: $first_emission
      receiver_uncertainty: $receiver_uncertainty
  echoes:
    stage: pick_echoes
    inputs: {responses: responses, array: hydrophones, trajectory: survey.trajectory}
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
  occlusion:
    stage: blocked_paths
    inputs: {responses: responses, array: hydrophones, trajectory: survey.trajectory}
    params: {shadow: $shadow}
  refit:
    stage: refit_scene
    inputs:
      responses: responses
      array: hydrophones
      known_walls: known_walls
      trajectory: survey.trajectory
      boundaries: survey.boundaries
      receivers: survey.receivers
      occlusion: occlusion
    params: {walls: $walls, period: $period, first_emission: $first_emission, receiver_uncertainty: $receiver_uncertainty}
  occluder:
    stage: occluder_map
    inputs: {trajectory: refit.trajectory, array: refit.receivers, occlusion: occlusion}

outputs:
  trajectory: refit.trajectory
  boundaries: refit.boundaries
  occlusion: occlusion
  occluder: occluder
  accumulator: accumulator
  receivers: refit.receivers
