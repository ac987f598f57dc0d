"""Tables.

`table` reads the columns that a kind wants, by their `headings`. They come from `parquet`, from the
`named_vectors` of MATLAB and NetCDF, or from text, whose `layout` is found before its `text_rows` are parsed.
`remarks` deals with the lines that are not rows.
`array`, `arrivals` and `pulse_times` read the tables of those kinds, and `rows` every column of any other.
"""
