# yaml-language-server: $schema=uwflow.schema.json
#
#   uwflow run study.yaml                         then open out/report.html
#   uwflow run study.yaml -p block=5              only what depends on `block` runs again
#   uwflow run study.yaml -i recording=mine.wav   your own sound; set `frequencies` to its tones
version: 1
description: The levels of a few tones through time, and the mean spectrum.

inputs:
  recording: {kind: recording, default: tow}    # a name in data_catalog.yaml

params:
  frequencies: [53, 101, 149]
  block: 10

nodes:
  spectra:
    stage: stft                                 # `uwflow stages` lists the bundled stages
    inputs: [recording]
    expose: [frequencies, block]                # these can be set with -p
  levels:
    stage: my_stages:tone_levels                # a function in my_stages.py
    inputs: [spectra]
    expose: [gain]
  first_look:
    graph: spectrogram                          # `uwflow graphs` lists the bundled graphs
    inputs: [recording]

outputs: [levels, spectrum: first_look.average]
