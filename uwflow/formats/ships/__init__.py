"""Logs of where a vessel was and how it moved.

`ship_log` tells the format of a log, and hands it to `nmea`, `gpx` or `ship_table`.
`velocity` reads a vehicle's dead reckoning.
"""
