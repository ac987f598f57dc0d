"""Sound speed profiles: `profile` reads one cast or table, and `sets` reads many.

A file becomes `scans`, by one of the `makers` or as a `plain_table`. `sound_speed` turns those into depths
and speeds, in the `units` of SI, and `cleaning` makes one profile of them. With the option `columns`, a user
says what a file holds.
"""
