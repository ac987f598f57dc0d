"""The default method: a ladder of models, each of which assumes more than the one below.

1. Direct paths, in the package `direct`.
2. `echo_delays`: walls, seen in envelopes.
3. `shared_clock`: a steady period in place of a free time for each ping.
4. `phases`: every path's phase, as well as its envelope.

The last three fit the scene of the package `joint_fit`. `judgement` weighs their pings and walls.
"""
