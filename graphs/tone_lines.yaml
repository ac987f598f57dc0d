version: 1
description: What an array heard of a source's tones, block by block, with the Doppler shifts taken out. The trackers include it.

inputs:
  recording: recording
  array: array

params:
  frequencies: {description: "Tones that the source emits. With spectra supplied, all that they hold", units: Hz}
  block: {default: 13.65, description: Length of a block, units: s}
  overlap: {default: 0, description: Share of a block that the next repeats}
  sources: {default: 1, description: "How many sources, or auto"}
  top_speed: {default: 10, description: The fastest that a source moves, units: m/s}

checks:
  - stage: array_fits_sound
    inputs: {array: array, recording: recording, spectra: spectra}

nodes:
  frequencies:
    stage: frequency_list
    inputs: {spectra: {if_supplied: spectra}}
    params: {frequencies: {if_given: $frequencies}}
  spectra:
    stage: stft
    inputs: {recording: recording}
    params: {frequencies: $frequencies, block: $block, overlap: $overlap, top_speed: $top_speed}
  lines:
    stage: follow_doppler
    inputs: {spectra: spectra, frequencies: frequencies}
    params: {sources: $sources}

outputs:
  lines: lines
