"""A remote file's header as plain values, which a run keeps so that the next need not ask for it.

The store gives notes back only to the code that made them, so their form may change freely.
"""

from collections.abc import Callable
from dataclasses import astuple
from functools import wraps

from uwflow.formats.sound.libsndfile import Compressed
from uwflow.formats.sound.recorders.stamp import Stamp
from uwflow.formats.sound.sio import Records
from uwflow.formats.sound.sound_file import SoundFile
from uwflow.formats.sound.wav import Interleaved
from uwflow.graph.remote.urls import Url

DECODERS = {decoder.__name__: decoder for decoder in (Interleaved, Compressed, Records)}


def remembering(read_header: Callable[[str], SoundFile]) -> Callable[[str], SoundFile]:
    @wraps(read_header)
    def header(file: str) -> SoundFile:
        if not isinstance(file, Url):
            return read_header(file)
        if file.notes is None:
            sound = read_header(file)
            decoder = [type(sound.decoder).__name__, *astuple(sound.decoder)]  # type: ignore[call-overload]
            stamp = sound.stamp and sound.stamp.plain()
            file.notes = {
                "header": [sound.channels, sound.sample_rate, sound.frames, decoder, sound.damage, stamp]
            }
        channels, rate, frames, (name, *fields), damage, stamp = file.notes["header"]
        return SoundFile(
            file, channels, rate, frames, DECODERS[name](*fields), damage, stamp and Stamp(*stamp)
        )

    return header
