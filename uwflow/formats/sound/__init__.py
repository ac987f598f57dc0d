"""Recordings.

- Formats: `wav`, `sio` (with `gzip_index`), and `libsndfile` for FLAC and other compressed sound.
  `sound_file` is what all their headers have in common, and `remembered` keeps a remote one.
- `deployment` reads many files as one recording. It takes start times from `file_times`, sorts the files into
  `channel_groups`, lays those on a `timeline`, and leaves the samples to `lazy_pressure`.
"""
