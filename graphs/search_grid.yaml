version: 1
description: The seabed around an array, and the locations at which to seek a source. The trackers and inversion include it.
include: tone_lines

inputs:
  environment: environment
  bathymetry: {kind: bathymetry, optional: true, description: "Without it, the environment gives the seabed"}

params:
  ranges: {default: "50:10000:50", description: Ranges to search, units: m}
  depths: {default: null, description: "Depths to search; by default, every 2 m of the water", units: m}
  azimuths: {default: null, description: "Azimuths to search; by default, one for a vertical array", units: degrees}
  propagation: {default: auto, description: "auto, modes (a level seabed), adiabatic or pe"}
  origin: {default: null, description: "The latitude and longitude of the array, for a chart", units: degrees}

checks:
  - stage: environment_is_solvable
    inputs: {environment: environment}
  - stage: array_fits_water
    inputs: {array: array, environment: environment}

nodes:
  seabed:
    stage: lay_seabed
    inputs: {environment: environment, frequencies: frequencies, bathymetry: bathymetry}
    params: {ranges: $ranges, azimuths: $azimuths, origin: $origin, propagation: $propagation}
  grid:
    stage: location_grid
    inputs: {environment: environment, array: array, frequencies: frequencies, seabed: seabed}
    params: {ranges: $ranges, depths: $depths, azimuths: $azimuths}

outputs:
  grid: grid
