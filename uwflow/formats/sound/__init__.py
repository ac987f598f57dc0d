"""Recordings.

- Formats: `wav` (with `padded_samples`), `sio` (with `gzip_index`), `arrays` in MATLAB and NetCDF, and
  `libsndfile` for FLAC and the like. `headers` tells them apart, and `refused` names those that are not read.
  `sound_file` is what all their headers have in common, and `remembered` keeps a remote one.
- Times: `file_times` reads one name, and `name_digits` all of them together. `recorders` reads what a
  recorder wrote, and `stamped_times` weighs that against the names. `start_times` puts these in order.
- `deployment` reads many files as one recording. It sorts them into `channel_groups`, lays those on a
  `timeline`, and leaves the samples to `lazy_pressure`. `calibration` reads the hydrophones' sensitivities.
"""
