version: 1
description: What an array heard, Y, and what it would hear from each location, P. Both trackers include it.
include: search_grid

params:
  water_depth_error: {default: 0, description: How far off the water depth may be, units: m}

nodes:
  grid:
    params: {water_depth_error: $water_depth_error, follow_bearings: true}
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
  # These two are empty, unless there is a chart.
  marches:
    stage: list_marches
    inputs: {modes: modes, grid: grid, environment: {if_available: site}, seabed: {if_available: seabed}}
  marched:
    stage: march_radials
    inputs: {marches: marches, array: array, grid: grid, environment: {if_available: site}, seabed: {if_available: seabed}}
    store: false
  replicas:
    stage: modal_replicas
    inputs:
      modes: modes
      array: array
      grid: grid
      environment: {if_available: site}
      seabed: {if_available: seabed}
      marched: marched
  # Empty, unless the array is so wide that replicas are made only along the sources' bearings.
  bearings:
    stage: find_bearings
    inputs:
      lines: lines
      replicas: replicas
      array: {if_available: array}
      modes: {if_available: modes}
      environment: {if_available: site}
      seabed: {if_available: seabed}
    params: {sources: $sources}

outputs:
  lines: lines
  replicas: replicas
