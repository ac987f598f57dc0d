version: 1
description: The position of a moored hydrophone, from all the ships of an AIS feed that pass it.

include: passage_list

params:
  beta: {description: The waveguide invariant}
  beta_uncertainty: {default: null, description: "Its standard uncertainty; by default 3%"}
  receiver: {description: "A first guess at the receiver's [latitude, longitude]", units: degree}
  radius: {default: 3000, description: How far east or north of the first guess the receiver may be, units: m}

nodes:
  listed:
    params: {leeway: $radius}
  each:
    graph: receiver_localization
    inputs: {recording: recording, ship: passage.ship, bathymetry: bathymetry}
    params:
      mmsi: {from: passage.period.mmsi}
      start: {from: passage.period.start}
      end: {from: passage.period.end}
      beta: $beta
      beta_uncertainty: $beta_uncertainty
      receiver: $receiver
      radius: $radius
      signal: $signal
      clock_error: $clock_error
      band: $band
      block: $block
      channel: $channel
    store: false
    quiet: true
  rows:
    stage: position_of_passage
    inputs: {position: each.position}
    quiet: true
  common:
    stage: common_position
    inputs: {positions: rows}
    params: {receiver: $receiver, beta_uncertainty: $beta_uncertainty, clock_error: $clock_error, radius: $radius}
    over: passage
  table:
    stage: passage_table
    inputs: {approaches: listed.approaches, results: common.passages}
  nowhere:
    stage: no_position
    inputs: {approaches: listed.approaches}
    params: {receiver: $receiver}
  position:
    select: {from: listed.plan.count}
    cases: {0: nowhere}
    otherwise: common.position
  passages:
    select: {from: listed.plan.count}
    cases: {0: bare_table}
    otherwise: table

outputs:
  position: position
  passages: passages
