version: 1
description: The seabed around an array, and the locations at which to seek a source. The trackers and inversion include it.
include: tone_lines

inputs:
  environment: environment
  bathymetry: {kind: bathymetry, optional: true, description: "Without it, the environment gives the seabed"}

params:
  ranges: "50:10000:50"

checks:
  - stage: environment_is_solvable
    inputs: [environment]
  - stage: array_fits_water
    inputs: [array, environment]

nodes:
  grid:
    stage: location_grid
    inputs: [environment, array, frequencies, seabed]
    expose: [ranges, depths, azimuths]
  seabed:
    stage: lay_seabed
    inputs: [environment, frequencies, bathymetry]
    expose: [ranges, azimuths, propagation, origin]

outputs: [grid]
