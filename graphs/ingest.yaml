version: 1
description: Write a deployment as chunked Zarr, with its clock, gaps and calibration.
inputs: [recording]
nodes:
  sound:
    stage: ingest
    inputs: [recording]
outputs: [sound]
