version: 1
description: The position of a moored hydrophone, from all the ships of an AIS feed that pass it.

include: passage_list

params:
  radius: 3000

nodes:
  listed:
    params: {leeway: $radius}
  each:
    graph: receiver_localization
    inputs: [recording, passage.ship, bathymetry]
    params:
      mmsi: {from: passage.period.mmsi}
      start: {from: passage.period.start}
      end: {from: passage.period.end}
    expose: [beta, beta_uncertainty, receiver, radius, signal, clock_error, band, block, channel]
    store: false
    quiet: true
  rows:
    stage: position_of_passage
    inputs: [each.position]
    quiet: true
  common:
    stage: common_position
    inputs: {positions: rows}
    expose: [receiver, beta_uncertainty, clock_error, radius]
    over: passage
  table:
    stage: passage_table
    inputs: [listed.approaches, results: common.passages]
  nowhere:
    stage: no_position
    inputs: [listed.approaches]
    expose: [receiver]
  position:
    select: {from: listed.plan.count}
    cases: {0: nowhere}
    otherwise: common.position
  passages:
    select: {from: listed.plan.count}
    cases: {0: bare_table}
    otherwise: table

outputs: [position, passages]
