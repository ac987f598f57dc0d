"""What recorders write about their time, made from their makers' descriptions and without uwflow."""

import struct
from datetime import timedelta

from tests.formats.sound.sound_files import chunk, write_wav


def audiomoth(time, zone="(UTC) "):
    fraction = f".{time.microsecond // 1000:03}" * (time.microsecond > 0)
    text = f"Recorded at {time:%H:%M:%S}{fraction} {time:%d/%m/%Y} {zone}by AudioMoth 0123456789ABCDEF."
    return chunk(b"LIST", b"INFO" + chunk(b"ICMT", text.encode().ljust(384, b"\0")))


def guano(timestamp):
    return chunk(b"guan", f"GUANO|Version:1.0\nNote:Timestamp:none\nTimestamp:{timestamp}\nTE:1".encode())


def bext(time, originator="Field recorder", reference=None, rate=1000):
    midnight = time.replace(hour=0, minute=0, second=0, microsecond=0)
    reference = round((time - midnight).total_seconds() * rate) if reference is None else reference
    fields = originator.encode(), f"{time:%Y-%m-%d}".encode(), f"{time:%H:%M:%S}".encode(), reference
    return chunk(b"bext", struct.pack("<256x32s32x10s8sQH254x", *fields, 1))


def soundtrap_log(start, more=""):
    """The click detector's start comes first, as a trap."""
    return (
        '<ST>\n<CFG ID="1">\n<PROC> AUDIO </PROC>\n</CFG>\n'
        '<CFG ID="3" FTYPE="wav">\n<SUFFIX> dwv </SUFFIX>\n</CFG>\n'
        '<CFG ID="4" FTYPE="wav">\n<SUFFIX> wav </SUFFIX>\n</CFG>\n'
        '<PROC_EVENT ID="3">\n<WavFileHandler SamplingStartTimeUTC="2011-11-11T11:11:11"/>\n</PROC_EVENT>\n'
        f'<PROC_EVENT ID="4">\n<WavFileHandler SamplingStartTimeUTC="{start}"/>\n</PROC_EVENT>\n'
        f'<PROC_EVENT ID="4">\n<WavFileHandler {more}/>\n</PROC_EVENT>\n</ST>\n'
    )


def write_xwav(path, samples, start, seconds, version=1, rate=1000, nominal=None):
    """Equal raw files, each so many `seconds` after `start`. None is one whose time is blank."""
    count, channels = len(seconds), samples.shape[1]
    extra, size = bytes(4 * channels * (version in (2, ord("2")))), samples.size * 2 // count
    table = struct.pack("<B35xH18x", version, count) + extra
    first = 36 + 8 + len(table) + count * (32 + len(extra)) + 8
    for index, later in enumerate(seconds):
        time = start + timedelta(seconds=later or 0)
        clock = [time.year - 2000, *time.timetuple()[1:6], time.microsecond // 1000]
        clock = [0] * 7 if later is None else clock
        table += struct.pack("<6BHIIIIB7x", *clock, first + index * size, size, size // 500, rate, 1) + extra
    return write_wav(path, samples, chunk(b"harp", table), rate=nominal or rate)
