version: 1
description: The normal modes of a waveguide, and the field of a point source in it.

inputs:
  environment: environment
  bathymetry: {kind: bathymetry, optional: true, description: "Without it, the environment gives the seabed"}

params:
  frequencies: {description: Frequencies of the source, units: Hz}
  source_depth: {description: Depth of the source, units: m}
  ranges: {default: "50:10000:50", description: Ranges from the source, units: m}
  depths: {default: null, description: "Depths; by default, 101 from the surface to the seabed", units: m}
  propagation: {default: auto, description: "auto, modes (a level seabed), adiabatic or pe"}
  origin: {default: null, description: "The latitude and longitude of the source, for a chart", units: degrees}
  azimuth: {default: 0, description: "Of the section through a chart, clockwise from north", units: degrees}

checks:
  - stage: environment_is_solvable
    inputs: {environment: environment}
  - stage: field_grid_fits
    params: {ranges: $ranges, depths: $depths}

nodes:
  frequencies:
    stage: frequency_list
    params: {frequencies: $frequencies}
  modes:
    stage: normal_modes
    inputs: {environment: environment, frequencies: frequencies}
  seabed:
    stage: lay_seabed
    inputs: {environment: {if_available: environment}, frequencies: modes, bathymetry: bathymetry}
    params: {ranges: $ranges, azimuths: $azimuth, origin: $origin, propagation: $propagation}
  field:
    stage: modal_field
    inputs: {modes: modes, environment: {if_available: environment}, seabed: seabed}
    params: {source_depth: $source_depth, ranges: $ranges, depths: $depths}

outputs:
  modes: modes
  field: field
