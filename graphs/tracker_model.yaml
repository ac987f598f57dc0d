version: 1
description: What an array heard, Y, and what it would hear from each location, P. Both trackers include it.
include: search_grid

params:
  water_depth_error: {default: 0, description: How far off the water depth may be, units: m}

nodes:
  grid:
    params: {water_depth_error: $water_depth_error}
  search:
    graph: water_depth_search
    inputs: {environment: environment, array: array, frequencies: frequencies, grid: grid, lines: lines, seabed: seabed}
    params: {error: $water_depth_error}
  site:
    select: $water_depth_error
    cases: {0: environment}
    otherwise: search.site
  modes:
    stage: normal_modes
    inputs: {environment: site, frequencies: frequencies}
  replicas:
    stage: modal_replicas
    inputs: {modes: modes, array: array, grid: grid, environment: site, seabed: seabed}

outputs:
  lines: lines
  replicas: replicas
