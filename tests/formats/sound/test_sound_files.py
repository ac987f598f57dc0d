import gzip
import pickle
import struct

import fsspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.sound.sound_files import chunk, noise, write_riff, write_sio, write_sound
from uwflow.errors import InputError, UwflowWarning, collect_warnings
from uwflow.formats.sound import gzip_index
from uwflow.formats.sound.deployment import read_recording

ENCODINGS = [
    *(("WAV", subtype, "FILE") for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
    ("WAV", "PCM_24", "BIG"),
    ("WAVEX", "PCM_24", "FILE"),
    ("WAVEX", "FLOAT", "FILE"),
    ("RF64", "PCM_24", "FILE"),
    ("W64", "PCM_16", "FILE"),
    ("W64", "FLOAT", "FILE"),
    ("AIFF", "PCM_24", "FILE"),
    ("AIFF", "PCM_16", "LITTLE"),
    ("AIFF", "FLOAT", "FILE"),
    ("FLAC", "PCM_16", "FILE"),
    ("FLAC", "PCM_24", "FILE"),
    *(("SIO", sample, suffix) for sample in ("<i2", ">i2", "<f4", ">f4") for suffix in ("", ".gz")),
]


def write(folder, samples, encoding):
    container, subtype, variant = encoding
    if container == "SIO":
        return write_sio(folder / f"sound.sio{variant}", samples, subtype)
    return write_sound(folder / "sound.wav", samples, subtype=subtype, format=container, endian=variant)


def pressure(file, **options):
    return read_recording([str(file)], sample_rate=1000, **options).dataset.pressure


def edit(file, change):
    with open(file, "rb") as stream:
        content = bytearray(stream.read())
    with open(file, "wb") as stream:
        stream.write(change(content))


def overwrite(file, position, replacement):
    edit(file, lambda old: old[:position] + replacement + old[position + len(replacement) :])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ENCODINGS, ids="-".join)
@settings(max_examples=4)
@given(frames=st.integers(1, 700), channels=st.integers(1, 5), start=st.integers(0, 699))
def test_what_was_written_is_read_back(tmp_path, encoding, frames, channels, start):
    samples = noise(frames, channels)
    read = pressure(write(tmp_path, samples, encoding))
    np.testing.assert_array_equal(read[start:].values, samples[start:])
    np.testing.assert_array_equal(read.values, samples)


@pytest.mark.parametrize(("subtype", "step"), [("PCM_U8", 1 / 128), ("ULAW", 1 / 64)])
def test_coarse_encodings_are_read_to_their_own_precision(tmp_path, subtype, step):
    samples = noise(500, 2)
    read = pressure(write_sound(tmp_path / "old.wav", samples, subtype=subtype))
    np.testing.assert_allclose(read.values, samples, atol=step)


@pytest.mark.parametrize("encoding", ENCODINGS, ids="-".join)
@settings(max_examples=6)
@given(lost=st.integers(1, 40_000))
def test_a_file_cut_anywhere_gives_its_beginning_with_a_warning_or_is_refused(tmp_path, encoding, lost):
    samples = noise(9000, 2)
    file = write(tmp_path, samples, encoding)
    edit(file, lambda content: content[:-lost])
    with collect_warnings() as warnings:
        try:
            read = pressure(file).values
        except InputError as error:
            warnings.append(str(error))
            read = samples[:0]
    np.testing.assert_array_equal(read, samples[: len(read)])
    assert len(read) == len(samples) or file in warnings[0]


@settings(max_examples=400)
@given(st.sampled_from(ENCODINGS), st.integers(0, 110), st.binary(min_size=1, max_size=4))
def test_a_corrupt_header_gives_sound_or_a_message_with_the_name(tmp_path, encoding, position, junk):
    file = write(tmp_path, noise(300, 2), encoding)
    overwrite(file, position, junk)
    with collect_warnings():
        try:
            outcome = pressure(file).values
        except InputError as error:
            outcome = str(error)
    assert file in outcome if isinstance(outcome, str) else 0 < outcome.size <= 6000


@pytest.mark.parametrize("claimed", [0, 0xFFFFFFFF, 400])
def test_a_wav_header_that_was_never_finished_is_recovered(tmp_path, claimed):
    samples = noise(1000, 2)
    file = write_sound(tmp_path / "flat_battery.wav", samples)
    overwrite(file, 4, struct.pack("<I", min(claimed + 36, 0xFFFFFFFF)))
    overwrite(file, 40, struct.pack("<I", claimed))
    with pytest.warns(UwflowWarning, match="flat_battery.wav has a header that was never finished"):
        np.testing.assert_array_equal(pressure(file), samples)


def test_a_flac_header_that_was_never_finished_is_recovered(tmp_path):
    samples = noise(10_000)
    file = write_sound(tmp_path / "flat_battery.flac", samples)
    overwrite(file, 22, bytes(4))
    with pytest.warns(UwflowWarning, match="never finished"):
        np.testing.assert_array_equal(pressure(file), samples)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", b"wamd\3\0\0\0abc\0", b"TAG" + b"x" * 125, bytes(500)])
def test_tags_and_padding_after_the_sound_are_not_sound(tmp_path, tail):
    file = write_sound(tmp_path / "tagged.wav", noise(1000))
    edit(file, lambda content: content + tail)
    assert pressure(file).shape == (1000, 1)


def test_a_plain_wav_over_4_gb_keeps_its_tail(tmp_path):
    file = write_sound(tmp_path / "long.wav", noise(1000))
    with open(file, "r+b") as stream:
        stream.seek(44 + 2**32 + 1998)
        stream.write(struct.pack("<h", 16384))
    with pytest.warns(UwflowWarning, match="long.wav is over 4 GB"):
        read = pressure(file)
    assert read.shape == (2**31 + 1000, 1)
    assert read[-1, 0] == 0.5


def test_damage_inside_a_flac_file_stops_the_read_or_becomes_missing_values(tmp_path):
    samples = noise(100_000)
    file = write_sound(tmp_path / "scratched.flac", samples)
    overwrite(file, 90_000, bytes(50))
    with pytest.raises(InputError, match=r"scratched.flac cannot be decoded.*unreadable: gap"):
        pressure(file).load()
    with pytest.warns(UwflowWarning, match="scratched.flac"):
        read = pressure(file, unreadable="gap").values
    lost = np.isnan(read)
    assert 0 < lost.mean() < 0.35
    np.testing.assert_array_equal(read[~lost], samples[~lost])


def test_any_part_of_a_gzipped_sio_file_of_several_members_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(gzip_index, "BOOKMARK_BYTES", 2**17)
    samples = noise(200_000, 3)
    write_sio(tmp_path / "plain.sio", samples, record=8192)
    content = (tmp_path / "plain.sio").read_bytes()
    (tmp_path / "two.sio.gz").write_bytes(
        gzip.compress(content[:999_999], 1) + gzip.compress(content[999_999:], 1)
    )
    read = pressure(tmp_path / "two.sio.gz")
    for start in (190_000, 80_000, 0, 123_456):
        np.testing.assert_array_equal(read[start : start + 10_000], samples[start : start + 10_000])


def test_a_gzipped_sio_file_that_fails_its_checksum_is_refused(tmp_path):
    file = write_sio(tmp_path / "bad.sio.gz", noise(20_000))
    edit(file, lambda content: content[:-8] + bytes(4) + content[-4:])
    with pytest.raises(InputError, match=r"bad\.sio\.gz cannot be read"):
        pressure(file)[:10].load()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_stale_bytes_after_the_samples_that_an_sio_header_counts_are_not_sound(tmp_path, pack):
    samples = noise(100, 3)
    file = write_sio(tmp_path / "a.sio", samples)
    edit(file, lambda content: pack(bytes(content + content[256:] * 2 + b"odd")))
    np.testing.assert_array_equal(pressure(file), samples)


@pytest.mark.parametrize("stored", [np.float32, np.int32])
def test_four_byte_sio_samples_that_are_flagged_as_integers_are_read_as_what_they_are(tmp_path, stored):
    samples = noise(64) / 256
    file = write_sio(tmp_path / "a.sio", samples)
    overwrite(file, 20, bytes(4))
    overwrite(file, 256, (samples * (2**31 if stored is np.int32 else 1)).astype(stored).tobytes())
    np.testing.assert_array_equal(pressure(file), samples)


@pytest.mark.parametrize("record", [64, 100, 132, 1000])
def test_sio_records_may_have_any_size(tmp_path, record):
    samples = noise(300, 2)
    file = write_sio(tmp_path / "a.sio", samples, record=record)
    edit(file, lambda content: content[:128] + bytes(-128 % record * (record < 128)) + content[128:])
    np.testing.assert_array_equal(pressure(file), samples)


def in_four_bytes(path, words, header):
    """`header` is the bits a sample of a plain header, or an extensible one's container and valid bits."""
    bits, *valid = header
    described = struct.pack("<HHIIHH", 0xFFFE if valid else 1, 2, 1000, 8000, 8, bits)
    described += struct.pack("<HHIH14x", 22, *valid, 0, 1) if valid else b""
    return write_riff(path, chunk(b"fmt ", described) + chunk(b"data", words.astype("<i4").tobytes()))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("peak", [2**23, 2**20])
@pytest.mark.parametrize("header", [(24,), (24, 24)])
@pytest.mark.parametrize("stored", [lambda n: n << 8, lambda n: n, lambda n: n & 0xFFFFFF])
def test_24_bits_are_found_at_either_end_of_four_bytes(tmp_path, stored, header, peak):
    counts = np.random.default_rng(0).integers(-peak, peak, (3000, 2))
    counts[:2500] = 0
    read = pressure(in_four_bytes(tmp_path / "a.wav", stored(counts), header))
    np.testing.assert_array_equal(read, counts / 2**23)


def test_a_standard_header_for_24_bits_in_four_bytes_is_believed_unless_the_samples_deny_it(tmp_path):
    counts = np.random.default_rng(0).integers(-1000, 1000, (500, 2))
    with collect_warnings() as warned:
        for words in (counts << 8, counts):
            np.testing.assert_array_equal(
                pressure(in_four_bytes(tmp_path / "a.wav", words, (32, 24))), counts / 2**23
            )
            assert len(warned) == (words is counts)


def test_four_byte_samples_that_fit_both_ends_are_warned_of_and_those_that_fit_neither_refused(tmp_path):
    with pytest.warns(UwflowWarning, match="48 dB"):
        pressure(in_four_bytes(tmp_path / "a.wav", (noise(500, 2) * 2**23).astype(int), (24,)))
    with pytest.raises(InputError, match=r"a\.wav claims samples of 24 bits.*Save it again"):
        pressure(in_four_bytes(tmp_path / "a.wav", (noise(500, 2) / 3).view("i4"), (24,)))


def test_sio_asks_for_its_sample_rate(tmp_path):
    with pytest.raises(InputError, match="Set sample_rate"):
        read_recording([write_sio(tmp_path / "J1312315.sio", noise(10))])


@pytest.mark.parametrize(
    "key", [np.s_[5, 1], np.s_[::-7, 2], np.s_[[900, 3, 3, -1], :], np.s_[10:5], np.s_[:, [2, 0]]]
)
def test_a_pickled_recording_is_indexed_as_numpy_would(tmp_path, key):
    samples = noise(1000, 3)
    read = pickle.loads(pickle.dumps(pressure(write_sound(tmp_path / "a.wav", samples))))
    np.testing.assert_array_equal(read[key].values, samples[key], strict=True)


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_a_url_is_read_as_a_path_is(tmp_path, name):
    samples = noise(1000, 2)
    fsspec.filesystem("memory").put(write_sound(tmp_path / name, samples), f"/{tmp_path.name}/{name}")
    np.testing.assert_array_equal(pressure(f"memory://{tmp_path.name}/{name}")[100:], samples[100:])
