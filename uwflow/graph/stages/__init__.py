"""What a stage is.

`decorator` declares one, and `signature` and `parameters` read it. `registry` finds stages and kinds
(`kind_spec`) by name, and `on_workers` loads the very code that was hashed. `calling` says what a stage is
given and must return, with `overlap`, `paths` and `module_arrays`. `variables` is the catalog option.
"""
