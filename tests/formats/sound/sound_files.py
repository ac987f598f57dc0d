"""Sound and files of sound for the tests, made without uwflow."""

import gzip
import struct

import numpy as np
import soundfile


def noise(frames, channels=1, seed=0):
    """Samples that 16 bits hold exactly."""
    return (np.random.default_rng(seed).integers(-8000, 8000, (frames, channels)) / 32768).astype(np.float32)


def write_sound(path, samples, rate=1000, subtype="PCM_16", **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, rate, subtype, **options)
    return str(path)


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def write_riff(path, chunks):
    path.write_bytes(chunk(b"RIFF", b"WAVE" + chunks))
    return str(path)


def write_wav(path, samples, before=b"", after=b"", rate=1000):
    """Of 16 bits, with other chunks before and after the sound."""
    channels = samples.shape[1]
    described = struct.pack("<HHIIHH", 1, channels, rate, 2 * channels * rate, 2 * channels, 16)
    sound = chunk(b"data", (samples * 32768).astype("<i2").tobytes())
    return write_riff(path, chunk(b"fmt ", described) + before + sound + after)


def write_sio(path, samples, sample="<f4", record=256):
    frames, channels = samples.shape
    width = int(sample[2])
    per_record = record // width
    cycles = -(-frames // per_record)
    header = struct.pack(
        f"{sample[0]}8I", 1, cycles * channels, record, channels, width, width == 4, frames, 32677
    )
    padded = np.zeros((cycles * per_record, channels), sample)
    padded[:frames] = samples if width == 4 else samples * 32768
    records = [(header + b"name".ljust(24) + b"comment".ljust(72)).ljust(record, b"\0")]
    for cycle in range(cycles):
        records += [padded[cycle * per_record :][:per_record, each].tobytes() for each in range(channels)]
    content = b"".join(records)
    path.write_bytes(gzip.compress(content, 1, mtime=0) if path.suffix == ".gz" else content)
    return str(path)
