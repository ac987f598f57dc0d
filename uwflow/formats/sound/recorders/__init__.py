"""What recorders write about their own time. Each module gives a `stamp.Stamp`.

- Chunks of a WAV file: `harp`, `audiomoth`, `guano` and `bext`.
- A file beside the sound: `soundtrap`, with `log_files` to find it.
"""
