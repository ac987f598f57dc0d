version: 1
description: From a long recording and an AIS feed to a table of the ships that passed, and one β for the site.

include: passage_list

nodes:
  each:
    graph: waveguide_invariant
    inputs: {recording: recording, ship: passage.ship, bathymetry: bathymetry}
    params:
      mmsi: {from: passage.period.mmsi}
      start: {from: passage.period.start}
      end: {from: passage.period.end}
      receiver: $receiver
      signal: $signal
      clock_error: $clock_error
      band: $band
      block: $block
      channel: $channel
    store: false
    quiet: true
  rows:
    stage: beta_of_passage
    inputs: {beta: each.beta, vessels: each.vessels, period: passage.period}
    quiet: true
  table:
    stage: passage_table
    inputs: {approaches: listed.approaches, results: rows}
    over: passage
  passages:
    select: {from: listed.plan.count}
    cases: {0: bare_table}
    otherwise: table
  beta:
    stage: site_beta
    inputs: {passages: passages}

outputs:
  passages: passages
  beta: beta
