version: 1
description: What an array heard of a source's tones, block by block, with the Doppler shifts taken out. The trackers include it.

inputs:
  recording: recording
  array: array

params:
  frequencies: {description: "Tones that the source emits. With spectra supplied, all that they hold", units: Hz}
  band: {default: null, description: "[low, high] in place of frequencies, for a source with no tones", units: Hz}
  band_frequencies: {default: 16, description: How many frequencies of the band to match}
  block: {default: 13.65, description: Length of a block, units: s}
  overlap: {default: 0, description: Share of a block that the next repeats}
  sources: {default: 1, description: "How many sources, or auto"}
  top_speed: {default: 10, description: The fastest that a source moves, units: m/s}

checks:
  - stage: tones_or_band
    params: {frequencies: {if_given: $frequencies}, band: $band}
  - stage: array_fits_sound
    inputs: {array: array, recording: recording, spectra: spectra}

nodes:
  frequencies:
    stage: frequency_list
    inputs: {spectra: {if_supplied: spectra}}
    params: {frequencies: {if_given: $frequencies}, band: $band, band_frequencies: $band_frequencies}
  spectra:
    stage: stft
    inputs: {recording: recording}
    params:
      frequencies: {required: $frequencies, unless: $band}
      band: $band
      band_frequencies: $band_frequencies
      block: $block
      overlap: $overlap
      top_speed: $top_speed
  channels:
    stage: pair_channels
    inputs: {spectra: {if_supplied: spectra}, array: {if_available: array}}
  lines:
    stage: follow_doppler
    inputs: {spectra: spectra, frequencies: frequencies, channels: channels}
    params: {sources: $sources}

outputs:
  lines: lines
