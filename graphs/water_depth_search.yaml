version: 1
description: Find the water depth whose replicas match the sound best. The trackers' water_depth_error runs it.

inputs:
  environment: environment
  array: array
  frequencies: {description: The tracker's node of this name}
  grid: {description: The tracker's node of this name}
  lines: lines
  seabed: {kind: seabed, optional: true, description: The tracker's node of this name}

nodes:
  candidates:
    stage: water_depth_candidates
    inputs: [environment, frequencies]
    expose: [error]
  trial_site:
    stage: move_seabed
    inputs: [environment]
    sweep: {water_depth: {values: {from: candidates.depth}, as: trial_depth}}
  trial_modes:
    stage: normal_modes
    inputs: [environment: trial_site, frequencies]
  trial_replicas:
    stage: modal_replicas
    inputs: [modes: trial_modes, array, grid, environment: trial_site, seabed]
    store: false
  bearing:
    stage: rough_bearing
    inputs: [lines, grid, array, environment]
  fit:
    stage: mean_match
    inputs: [lines, replicas: trial_replicas, bearings: bearing, array, modes: trial_modes, environment: trial_site, seabed]
  chosen:
    stage: best
    inputs: {values: fit}
    over: trial_depth
    params: {by: match}
  site:
    stage: move_seabed
    inputs: [environment]
    params: {water_depth: {from: chosen.trial_depth}}

outputs: [chosen, site, fit]
