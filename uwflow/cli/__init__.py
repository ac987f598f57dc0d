"""The command line: it parses flags and prints.

`main` is the entry point. The commands are in `running`, `browsing`, `authoring`, `history` and `upkeep`,
and share `flags`, `printing` and `progress`. `starter/` holds the files that `uwflow init` writes.
"""
