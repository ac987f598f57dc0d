version: 1
description: What an array heard, Y, and what it would hear from each location, P. Both trackers include it.
include: search_grid

params:
  water_depth_error: {default: 0, description: How far off the water depth may be}

nodes:
  # The site: as given, or at the water depth that fits the sound best.
  search:
    graph: water_depth_search
    inputs: [environment, array, frequencies, grid, lines, seabed]
    expose: [error: water_depth_error]
  site: {select: $water_depth_error, cases: {0: environment}, otherwise: search.site}
  grid:
    params: {follow_bearings: true}
    expose: [water_depth_error]

  # The replicas, P. The marches are those of the parabolic equation, and are empty unless there is a chart.
  modes:
    stage: normal_modes
    inputs: [environment: site, frequencies]
  marches:
    stage: list_marches
    inputs: [modes, grid]
    if_available: [environment: site, seabed]
  marched:
    stage: march_radials
    inputs: [marches, array, grid]
    if_available: [environment: site, seabed]
    store: false
  replicas:
    stage: modal_replicas
    inputs: [modes, array, grid, marched]
    if_available: [environment: site, seabed]

  # Empty, unless the array is so wide that replicas are made only along the sources' bearings.
  bearings:
    stage: find_bearings
    inputs: [lines, replicas]
    if_available: [array, modes, environment: site, seabed]
    expose: [sources]

outputs: [lines, replicas]
