version: 1
description: A study in the second version of the store.
inputs:
  data: any
params:
  gain: 1
nodes:
  scaled: {stage: "steps:scale", inputs: {data: data}, params: {gain: $gain}, store: false}
  kept: {stage: "steps:keep", inputs: {data: scaled}}
  labelled: {stage: "steps:label", inputs: {data: kept}}
outputs:
  labelled: labelled
sweep:
  gain: [1, 10]
