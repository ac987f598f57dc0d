version: 1
description: From a long recording and an AIS feed to a table of the ships that passed, and one β for the site.

include: passage_list

nodes:
  each:
    graph: waveguide_invariant
    inputs: [recording, passage.ship, bathymetry]
    params:
      mmsi: {from: passage.period.mmsi}
      start: {from: passage.period.start}
      end: {from: passage.period.end}
    expose: [receiver, signal, clock_error, band, block, channel]
    store: false
    quiet: true
  rows:
    stage: beta_of_passage
    inputs: [each.beta, each.vessels, passage.period]
    quiet: true
  table:
    stage: passage_table
    inputs: [listed.approaches, results: rows]
    over: passage
  passages:
    select: {from: listed.plan.count}
    cases: {0: bare_table}
    otherwise: table
  beta:
    stage: site_beta
    inputs: [passages]

outputs: [passages, beta]
