version: 1
description: The waveguide invariant β, from the striations of a ship whose range is known (Young et al.).

inputs:
  recording: recording
  ship: {kind: ship, description: "One vessel's track, or an AIS feed of many"}
  velocity: {kind: velocity, optional: true, description: "The receiver's velocity as a table, in place of the parameter"}
  bathymetry: {kind: bathymetry, optional: true, description: "A chart, or depths along one radial; by default the seabed is level"}

params:
  receiver: {description: "The receiver's [latitude, longitude] at the start", units: degree}
  method: {default: default, description: "`default` or `paper`"}
  mmsi: {default: null, description: "The vessel to take from a feed; by default, the one heard"}
  signal: {default: auto, description: "`tones`, `broadband`, or `auto` for whichever the ship has"}
  clock_error: {default: 0, description: "How far off the recorder's clock may be, as a standard uncertainty", units: s}
  frequencies: {default: null, description: "The ship's tones; by default they are found", units: Hz}
  band: {default: [20, 1000], description: "Where tones and broadband noise are looked for, if no tones are given", units: Hz}
  start: {default: null, description: "Start of the period: a time, or seconds into the recording"}
  end: {default: null, description: "End of the period: a time, or seconds into the recording"}
  block: {default: 4.0, description: Length of a block, units: s}
  channel: {default: null, description: "The hydrophone to use; by default, the first"}
  lag: {default: 0, description: "How long after its GPS the source passes, as a tow does", units: s}
  velocity: {default: [0, 0], description: "The receiver's [east, north], or rows of [time, east, north]", units: m s-1}
  search: {default: null, description: "The lowest and the highest β; by default [0.5, 1.8], or for the paper [0.5, 1.5]"}
  step: {default: 0.005, description: Fraction by which one hypothesis exceeds the last}

checks:
  - stage: vessels_can_be_matched
    inputs: {ship: ship, recording: recording, bathymetry: bathymetry}
    params: {receiver: {if_given: $receiver}, mmsi: $mmsi, signal: $signal, method: $method}

nodes:
  tones:
    graph: ship_tones
    inputs: {recording: recording, ship: ship}
    params: {frequencies: $frequencies, band: $band, start: $start, end: $end, block: $block, channel: $channel, lag: $lag}
  heard:
    stage: vessels_heard
    inputs: {tones: tones, ship: {if_available: ship}, velocities: velocity, bathymetry: bathymetry}
    params: {receiver: {if_given: $receiver}, mmsi: $mmsi, signal: $signal, clock_error: $clock_error, velocity: $velocity, lag: $lag}
  track:
    stage: source_track
    inputs: {tones: heard.tones, ship: ship, velocities: velocity}
    params: {receiver: $receiver, velocity: $velocity, lag: $lag}

  # The default method
  fading:
    stage: tone_fading
    inputs: {tones: heard.tones, track: track}
  hypotheses:
    stage: hypothesis_grid
    params: {search: $search, usual: [0.5, 1.8], step: $step}
  likelihood:
    stage: beta_likelihood
    inputs: {fading: fading, hypotheses: hypotheses}
  estimate:
    stage: beta_estimate
    inputs: {fading: fading, likelihood: likelihood}

  # The paper's method
  noise:
    stage: noise_variance
    inputs: {tones: heard.tones}
  ratios:
    stage: tone_ratios
    inputs: {tones: heard.tones}
  paper_hypotheses:
    stage: hypothesis_grid
    params: {search: $search, usual: [0.5, 1.5], step: $step}
  paper_likelihood:
    stage: paper_beta_likelihood
    inputs: {tones: heard.tones, noise: noise, ratios: ratios, track: track, hypotheses: paper_hypotheses}
  paper_estimate:
    stage: paper_beta
    inputs: {likelihood: paper_likelihood, ratios: ratios}

  beta_by_method:
    select: $method
    cases: {default: estimate, paper: paper_estimate}
  beta:
    stage: trusted_beta
    inputs: {beta: beta_by_method, tones: heard.tones}
  striations:
    stage: striation_surface
    inputs: {tones: heard.tones, ranges: track}
    params: {beta: {from: beta.beta}}
  mmsi:
    stage: vessel_of
    inputs: {tones: heard.tones}
  clock_offset:
    stage: clock_of
    inputs: {tones: heard.tones}

outputs:
  beta: beta
  striations: striations
  vessels: heard.vessels
  mmsi: mmsi
  clock_offset: clock_offset
