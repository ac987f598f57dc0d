"""Many passages at one site.

`approaches` finds them, and `pooling` gives one β. `consensus` gives one position from their `solutions`, and
`verdicts` has the reasons for giving neither.
"""
