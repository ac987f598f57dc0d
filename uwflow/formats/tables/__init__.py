"""Tables of text.

`table` reads any table, once `table_layout` has found its separator, header and units.
`array` and `arrivals` read the tables of those kinds.
"""
