version: 1
description: What an array heard of a source's tones, block by block, with the Doppler shifts taken out. The trackers include it.

inputs: [recording, array]

params:
  frequencies: {description: "Tones that the source emits. With spectra supplied, all that they hold", units: Hz}

checks:
  - stage: tones_or_band
    params: {frequencies: {if_given: $frequencies}}
    expose: [band]
  - stage: array_fits_sound
    inputs: [array, recording, spectra]

nodes:
  frequencies:
    stage: frequency_list
    inputs: {spectra: {if_supplied: spectra}}
    params: {frequencies: {if_given: $frequencies}}
    expose: [band, band_frequencies]
  spectra:
    stage: stft
    inputs: [recording]
    params: {frequencies: {required: $frequencies, unless: $band}}
    expose: [band, band_frequencies, block, overlap, top_speed]
  channels:
    stage: pair_channels
    inputs: {spectra: {if_supplied: spectra}}
    if_available: [array]
  lines:
    stage: follow_doppler
    inputs: [spectra, frequencies, channels]
    expose: [sources]

outputs: [lines]
