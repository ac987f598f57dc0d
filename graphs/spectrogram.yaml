version: 1
description: A first look at a recording. Its spectrogram, long-term average and mean spectrum, calibrated if its catalog entry gives a sensitivity.
inputs: [recording]
nodes:
  spectrogram:
    stage: spectrogram
    inputs: [recording]
    expose: [block, overlap]
  long_term:
    stage: long_term_average
    inputs: [spectrogram]
    expose: [interval]
  average:
    stage: mean_spectrum
    inputs: [long_term]
outputs: [spectrogram, long_term, average]
