"""A run's answer in a few lines, for the terminal, the top of the report and `run.json`.

`choice` picks the outputs that give it, and `answer` is its shape. `estimates` and `sound` sum up the bundled
kinds, and `generic` any other dataset. `rounding` writes a value to the digits that its uncertainty allows.
`recorded` keeps the answer in a run's record.
"""
