"""The formats in which instruments and archives keep casts. `signatures` tells them apart.

Each has a module: `seabird_cnv`, `sippican_edf`, `valeport`, `aml`, `rbr`, `sea_and_sun_tob`,
`kongsberg_asvp`, `uctd`, `whp_exchange` and `argo`. Those of text read a `cast_text`, and its `rows`.
"""
