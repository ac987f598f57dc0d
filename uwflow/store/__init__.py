"""Where products are kept.

- `products` says which pieces exist, and `packs` holds them as Zarr.
- `encoding` and `tagged_json` take a dataset apart for that, and hash it. `chunks` divides a large one.
- `summaries` finds indexes in few requests, and `sealing` gives them checksums.
- `file_hashes` remembers the hashes of users' files, and `maintenance` is `gc` and `verify`.
- `file_system` is the folder or URL under it all, with `nfs` and `server` for what is particular to each.
"""
