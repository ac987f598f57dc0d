"""Files that claim far more than they hold are dealt with quickly, in a process that could not hold it."""

import gzip
import json
import struct
import subprocess
import sys

import pytest

from tests.formats.sound.sound_files import noise, write_sound

CAPPED = """
import json, resource, sys, warnings
import psutil
from uwflow.errors import InputError
from uwflow.formats.tables import array
from uwflow.formats.sound import deployment
from uwflow.formats.spectra import saga
from uwflow.formats.ships import ship_log

READERS = {
    "recording": lambda files: deployment.read_recording(files, sample_rate=1000).dataset.load(),
    "spectra": saga.read_saga,
    "array": array.read_array,
    "ship": ship_log.read_ship,
}
process = psutil.Process()
resource.setrlimit(resource.RLIMIT_AS, (process.memory_info().vms + 2**28,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(sum(process.cpu_times()[:2])) + 10,) * 2)
warnings.simplefilter("error")
outcomes = {}
for name, (kind, file) in json.loads(sys.argv[1]).items():
    try:
        outcomes[name] = str(READERS[kind]([file]))
    except (InputError, UserWarning) as error:
        outcomes[name] = str(error)
print(json.dumps(outcomes))
"""


def wav(channels=1, rate=1000, size=200, before=b""):
    described = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, channels, rate, 0, 2 * channels % 2**16, 16)
    return b"RIFF\xff\xff\xff\xffWAVE" + before + described + struct.pack("<4sI", b"data", size) + b"\1" * 200


def sio(record=256, channels=1, frames=64):
    return struct.pack("<8I", 1, 1, record, channels, 4, 1, frames, 32677).ljust(512, b"\0")


ENTITIES = "".join(f'<!ENTITY e{each + 1} "{f"&e{each};" * 10}">' for each in range(12))
CLAIMS = {
    "wav channels": ("recording", wav(channels=65535), "limit is 1 to 16,384"),
    "wav rate": ("recording", wav(rate=2**32 - 1), "limit is 1 to 1,000,000,000 Hz"),
    "wav size": ("recording", wav(size=2**32 - 2), "holds 100 of the 2,147,483,647 samples"),
    "wav chunks": ("recording", wav(before=b"junk\0\0\0\0" * 10**6), "limit of its first 1,000 chunks"),
    "flac samples": ("recording", None, "holds 100 of the 68,719,476,735 samples"),
    "sio channels": ("recording", sio(channels=2**31), "limit is 1 to 16,384"),
    "sio record": ("recording", sio(record=2**31), "limit is 268,435,456 bytes"),
    "sio samples": ("recording", sio(frames=2**32 - 1), "holds 64 of the 4,294,967,295 samples"),
    "gzipped sio samples": ("recording", gzip.compress(sio(frames=2**32 - 1)), "holds 64 of the"),
    "saga hydrophones": ("spectra", b"title\n100\n999999999\n1\n", "limit is 2,048"),
    "saga digits": ("spectra", b"title\n" + b"1" * 10**6 + b"x\n", "holds no covariance"),
    "gzip bomb": ("array", gzip.compress(b"0,1\n" * 2**20) * 500, "limit of 200 times its size"),
    "wide header": ("array", b"depth" + b"," * 9000 + b"\n1," * 10**6, "limit of 4 cells"),
    "long line": ("array", b"channel depth\n0 1\n" + b" " * 10**6 + b"1" * 10**6 + b"a", "does not have"),
    "xml entities": (
        "ship",
        f'<!DOCTYPE gpx [<!ENTITY e0 "a">{ENTITIES}]><gpx>&e12;</gpx>'.encode(),
        "entities",
    ),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("claims")
    write_sound(folder / "true.flac", noise(100))
    flac = (folder / "true.flac").read_bytes()
    for name, (_, content, _) in CLAIMS.items():
        (folder / name).write_bytes(content or flac[:21] + b"\xff" * 5 + flac[26:])
    files = {name: (kind, str(folder / name)) for name, (kind, _, _) in CLAIMS.items()}
    finished = subprocess.run(
        [sys.executable, "-c", CAPPED, json.dumps(files)], capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


@pytest.mark.parametrize("name", CLAIMS)
def test_a_wild_claim_is_refused_or_corrected_under_a_cap_on_memory_and_time(outcomes, name):
    assert CLAIMS[name][2] in outcomes[name]
    assert name in outcomes[name]
