version: 1
description: The level of each of a ship's tones at one hydrophone, followed through its Doppler shift, and of the broadband noise between them.

inputs:
  recording: recording
  ship: {kind: ship, optional: true, description: Limits the period to what its track covers}

checks:
  - stage: vessels_can_be_matched
    inputs: [ship, recording]
  - stage: tones_can_be_heard
    inputs: [recording, ship]
    expose: [frequencies, band, start, end, block, channel, lag]

nodes:
  period:
    stage: chosen_period
    inputs: [recording, ship]
    expose: [start, end, lag]
  spectrogram:
    stage: band_spectrogram
    inputs: [recording]
    params: {samples: {from: period.samples}}
    expose: [frequencies, band, block, channel]
  lines:
    stage: spectral_lines
    inputs: [spectrogram]
  tones:
    stage: tone_levels
    inputs: [spectrogram, lines, period]
    expose: [frequencies]

outputs: [tones]
