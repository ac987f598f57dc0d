version: 1
description: The normal modes of a waveguide, and the field of a point source in it.

inputs:
  environment: environment
  bathymetry: {kind: bathymetry, optional: true, description: "Without it, the environment gives the seabed"}

params:
  frequencies: {description: Frequencies of the source, units: Hz}
  ranges: "50:10000:50"
  azimuth: {default: 0, description: "Of the section through a chart, clockwise from north", units: degrees}

checks:
  - stage: environment_is_solvable
    inputs: [environment]
  - stage: field_grid_fits
    expose: [ranges, depths]

nodes:
  frequencies:
    stage: frequency_list
    expose: [frequencies]
  modes:
    stage: normal_modes
    inputs: [environment, frequencies]
  seabed:
    stage: lay_seabed
    inputs: [frequencies: modes, bathymetry]
    if_available: [environment]
    params: {ranges: $ranges}
    expose: [azimuths: azimuth, origin, propagation]
  field:
    stage: modal_field
    inputs: [modes, seabed]
    if_available: [environment]
    expose: [source_depth, ranges, depths]

outputs: [modes, field]
