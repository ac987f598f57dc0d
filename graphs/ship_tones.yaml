version: 1
description: The level of each of a ship's tones at one hydrophone, followed through its Doppler shift, and of the broadband noise between them.

inputs:
  recording: recording
  ship: {kind: ship, optional: true, description: Limits the period to what its track covers}

params:
  frequencies: {default: null, description: "The ship's tones; by default they are found", units: Hz}
  band: {default: [20, 1000], description: "Where tones and broadband noise are looked for, if no tones are given", units: Hz}
  start: {default: null, description: "Start of the period: a time, or seconds into the recording"}
  end: {default: null, description: "End of the period: a time, or seconds into the recording"}
  block: {default: 4.0, description: Length of a block, units: s}
  channel: {default: null, description: "The hydrophone to use; by default, the first"}
  lag: {default: 0, description: "How long after its GPS the source passes, as a tow does", units: s}

checks:
  - stage: vessels_can_be_matched
    inputs: {ship: ship, recording: recording}
  - stage: tones_can_be_heard
    inputs: {recording: recording, ship: ship}
    params: {frequencies: $frequencies, band: $band, start: $start, end: $end, block: $block, channel: $channel, lag: $lag}

nodes:
  period:
    stage: chosen_period
    inputs: {recording: recording, ship: ship}
    params: {start: $start, end: $end, lag: $lag}
  spectrogram:
    stage: band_spectrogram
    inputs: {recording: recording}
    params: {samples: {from: period.samples}, frequencies: $frequencies, band: $band, block: $block, channel: $channel}
  lines:
    stage: spectral_lines
    inputs: {spectrogram: spectrogram}
  tones:
    stage: tone_levels
    inputs: {spectrogram: spectrogram, lines: lines, period: period}
    params: {frequencies: $frequencies}

outputs:
  tones: tones
