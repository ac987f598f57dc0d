"""What a stage's code is, and the guarantee that the code that runs is the code that was hashed.

`imports` finds and hashes it. `loading` imports it, and asks `import_log` whether a module that is already in
memory is still what its file says.
"""
