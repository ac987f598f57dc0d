version: 1
description: The range to a ship, from the striations of its sound at one hydrophone (Young et al.).

inputs:
  recording: recording
  ship: {kind: ship, optional: true, description: "A track or an AIS feed. With `receiver`, it gives the range rate"}
  velocity: {kind: velocity, optional: true, description: "The receiver's velocity as a table, in place of the parameter"}
  bathymetry: {kind: bathymetry, optional: true, description: "A chart, or depths along one radial; by default the seabed is level"}

params:
  beta: {description: The waveguide invariant}
  beta_uncertainty: {default: 0, description: Its standard uncertainty}
  range_rate: {default: null, description: "A constant range rate, positive when opening", units: m s-1}
  receiver: {default: null, description: "The receiver's rough [latitude, longitude] at the start", units: degree}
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
  window: {default: null, description: "Length of a window; by default the whole period, or the paper's 900", units: s}
  search: {default: [500, 15000], description: "Bounds on a window's mean range, or for the paper its first", units: m}
  step: {default: 0.005, description: Fraction by which one hypothesis exceeds the last}

checks:
  - stage: range_rate_is_known
    inputs: {ship: ship}
    params: {receiver: $receiver, range_rate: $range_rate}
  - stage: vessels_can_be_matched
    inputs: {ship: ship, recording: recording, bathymetry: bathymetry}
    params: {receiver: $receiver, range_rate: $range_rate, mmsi: $mmsi, signal: $signal, method: $method}

nodes:
  tones:
    graph: ship_tones
    inputs: {recording: recording, ship: ship}
    params: {frequencies: $frequencies, band: $band, start: $start, end: $end, block: $block, channel: $channel, lag: $lag}
  heard:
    stage: vessels_heard
    inputs: {tones: tones, ship: {if_available: ship}, velocities: velocity, bathymetry: bathymetry}
    params: {receiver: $receiver, beta: $beta, range_rate: $range_rate, mmsi: $mmsi, signal: $signal, clock_error: $clock_error, velocity: $velocity, lag: $lag}
  track:
    stage: source_track
    inputs: {tones: heard.tones, ship: ship, velocities: velocity}
    params: {receiver: $receiver, velocity: $velocity, lag: $lag, range_rate: $range_rate}
  hypotheses:
    stage: hypothesis_grid
    params: {search: $search, step: $step}

  # The default method
  fading:
    stage: tone_fading
    inputs: {tones: heard.tones, track: track}
  windows:
    stage: sliding_windows
    inputs: {track: track}
    params: {window: $window}
  likelihood:
    stage: range_likelihood
    inputs: {fading: fading, windows: windows, hypotheses: hypotheses}
    params: {beta: $beta}
  estimates:
    stage: range_estimates
    inputs: {fading: fading, windows: windows, likelihood: likelihood, track: track}
    params: {beta: $beta, beta_uncertainty: $beta_uncertainty}

  # The paper's method
  noise:
    stage: noise_variance
    inputs: {tones: heard.tones}
  ratios:
    stage: tone_ratios
    inputs: {tones: heard.tones}
  paper_windows:
    stage: sliding_windows
    inputs: {track: track}
    params: {window: $window, usual: 900}
  paper_likelihood:
    stage: paper_range_likelihood
    inputs: {tones: heard.tones, noise: noise, ratios: ratios, track: track, windows: paper_windows, hypotheses: hypotheses}
    params: {beta: $beta}
  paper_estimates:
    stage: paper_ranges
    inputs: {likelihood: paper_likelihood, ratios: ratios, windows: paper_windows}
    params: {beta: $beta, beta_uncertainty: $beta_uncertainty}

  ranges_by_method:
    select: $method
    cases: {default: estimates, paper: paper_estimates}
  ranges:
    stage: trusted_ranges
    inputs: {ranges: ranges_by_method, tones: heard.tones}
  striations:
    stage: striation_surface
    inputs: {tones: heard.tones, ranges: ranges}
    params: {beta: $beta}
  mmsi:
    stage: vessel_of
    inputs: {tones: heard.tones}
  clock_offset:
    stage: clock_of
    inputs: {tones: heard.tones}

outputs:
  ranges: ranges
  striations: striations
  vessels: heard.vessels
  mmsi: mmsi
  clock_offset: clock_offset
