version: 1
description: The position of one hydrophone, from the sound and the track of a passing ship (Young et al.).

inputs:
  recording: recording
  ship: {kind: ship, description: "One vessel's track, or an AIS feed of many"}
  velocity: {kind: velocity, optional: true, description: "The receiver's velocity as a table, in place of the parameter"}
  bathymetry: {kind: bathymetry, optional: true, description: "A chart, or depths along one radial; by default the seabed is level"}

params:
  beta: {description: The waveguide invariant}
  beta_uncertainty: {default: null, description: "Its standard uncertainty; by default the default method takes 3%"}
  receiver: {description: "A first guess at the receiver's [latitude, longitude] at the start", units: degree}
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
  velocity_uncertainty: {default: 0, description: Standard uncertainty of each of its components, units: m s-1}
  radius: {default: 6000, description: "How far east or north of the first guess the default method looks", units: m}
  window: {default: 900, description: "Length of the paper's windows", units: s}
  search: {default: [500, 15000], description: "Bounds on the paper's ranges", units: m}
  step: {default: 0.01, description: Fraction by which one hypothesis exceeds the last}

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
    params: {receiver: {if_given: $receiver}, beta: $beta, radius: $radius, mmsi: $mmsi, signal: $signal, clock_error: $clock_error, velocity: $velocity, lag: $lag}
  track:
    stage: source_track
    inputs: {tones: heard.tones, ship: ship, velocities: velocity}
    params: {receiver: $receiver, velocity: $velocity, lag: $lag}

  # The default method
  fading:
    stage: tone_fading
    inputs: {tones: heard.tones, track: track}
  grid:
    stage: position_grid
    inputs: {fading: fading}
    params: {radius: $radius}
  likelihood:
    stage: position_likelihood
    inputs: {fading: fading, grid: grid}
    params: {beta: $beta}
  estimate:
    stage: position_estimate
    inputs: {fading: fading, likelihood: likelihood, track: track}
    params: {receiver: $receiver, beta: $beta, beta_uncertainty: $beta_uncertainty, velocity_uncertainty: $velocity_uncertainty}

  # The paper's method
  noise:
    stage: noise_variance
    inputs: {tones: heard.tones}
  ratios:
    stage: tone_ratios
    inputs: {tones: heard.tones}
  windows:
    stage: sliding_windows
    inputs: {track: track}
    params: {window: $window}
  hypotheses:
    stage: hypothesis_grid
    params: {search: $search, step: $step}
  paper_estimate:
    stage: paper_position
    inputs: {tones: heard.tones, noise: noise, ratios: ratios, track: track, windows: windows, hypotheses: hypotheses}
    params: {receiver: $receiver, beta: $beta, beta_uncertainty: $beta_uncertainty, velocity_uncertainty: $velocity_uncertainty}

  position_by_method:
    select: $method
    cases: {default: estimate.position, paper: paper_estimate.position}
  position:
    stage: trusted_position
    inputs: {position: position_by_method, tones: heard.tones}
  ranges_by_method:
    select: $method
    cases: {default: estimate.ranges, paper: paper_estimate.ranges}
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
  position: position
  ranges: ranges
  striations: striations
  vessels: heard.vessels
  mmsi: mmsi
  clock_offset: clock_offset
