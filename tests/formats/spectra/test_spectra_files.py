"""SIO spectra and SAGA's vectors are read back, and damaged ones give their values or a message."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import uwflow
from tests.formats.sound.sound_files import write_sio
from uwflow.errors import InputError, UwflowWarning, collect_warnings
from uwflow.formats.spectra.spectra_file import read_spectra

pytestmark = pytest.mark.filterwarnings("error")

SHAPES = st.tuples(st.integers(1, 4), st.integers(1, 5), st.integers(1, 3))
# SAGA's own output, its `saga_in_gen.m`, and the files of the matched-field workshop.
STYLES = [
    (
        "! File format: Hydrophone vectors\n! Range (m) 620.0\n",
        "  {:.4f}   2   1",
        "{} ( {:.7E}, {:.7E})  1.5E-04",
        "",
    ),
    ("! File format: Hydrophone vectors\n", "{:.3f} 2 1", "{} ({:.8g}, {:.8g}), 0.25", "Next set of data\n"),
    ("", " {:f}", " {}  ({:.7e},{:.7e}) ", "!  \n"),
]


def field(shape):
    """By (snapshot, hydrophone, frequency)."""
    return np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 1j]


def tones(values):
    return [100.0 + 10 * index for index in range(values.shape[-1])]


def write_vectors(folder, values, style=STYLES[0]):
    text, heading, line, ending = style
    for snapshot in values:
        for frequency, vector in zip(tones(values), snapshot.T, strict=True):
            lines = ["Trial 7", heading.format(frequency), f" {len(vector)}"]
            lines += [f" {10 + at:.2f}" for at in range(len(vector))]
            lines += [line.format(at + 1, value.real, value.imag) for at, value in enumerate(vector)]
            text += "\n".join(lines) + "\n" + ending
    (folder / "data.in").write_text(text)
    return [str(folder / "data.in")]


def write_general(folder, values):
    lines = [
        f" {f + 1} {d + 1} {r + 1}   ({z.real:e}, {z.imag:e}) "
        for (f, r, d), z in np.ndenumerate(values.transpose(2, 0, 1))
    ]
    (folder / "data.in").write_text(
        "\n".join(["! trial", "! frequencies range depth pressure", *lines, "!  \n"])
    )
    return [str(folder / "data.in")]


def write_pairs(path, rows, sample="<f4"):
    return write_sio(path, np.stack([rows.real, rows.imag], axis=-1).reshape(len(rows), -1), sample)


def write_snapshots(folder, values):
    return [
        write_pairs(folder / f"data.{tone:g}Hz.sio", values[..., at]) for at, tone in enumerate(tones(values))
    ]


def test_the_real_sio_snapshots_are_those_of_event_s5(shared_data):
    with xr.open_zarr(shared_data / "swellex96_s5/spectra.zarr", consolidated=False) as reference:
        expected = reference.spectrum.sel(frequency=[388]).load()
    options = {"time_step": 4096 / 1500, "start_time": "1996-05-10T23:55:02.730666667Z"}
    spectra = uwflow.read(shared_data / "field_files/sio/ffttime.388", "spectra", **options)
    np.testing.assert_array_equal(spectra.spectrum, expected)
    assert spectra.frequency.values.tolist() == [388]
    assert abs(spectra.time.values - expected.time.values).max() < np.timedelta64(1, "us")


@settings(max_examples=20)
@given(SHAPES, st.sampled_from(STYLES))
def test_snapshots_are_read_back_from_each_format(tmp_path, shape, style):
    values = field(shape)
    vectors = read_spectra(write_vectors(tmp_path, values, style), time_step=2.5)
    general = read_spectra(write_general(tmp_path, values), time_step=2.5, frequencies=tones(values))
    for spectra in (vectors, general, read_spectra(write_snapshots(tmp_path, values)[::-1], time_step=2.5)):
        np.testing.assert_allclose(spectra.spectrum, values, atol=1e-5)
        assert spectra.frequency.values.tolist() == tones(values)
        assert (spectra.time.values / np.timedelta64(1, "s")).tolist() == [2.5 * at for at in range(shape[0])]
    assert vectors.depth.values.tolist() == list(range(10, 10 + shape[1]))


@pytest.mark.parametrize("sample", ["<f4", ">f4"])
def test_sio_covariances_are_read_back_from_a_file_each_or_from_one(tmp_path, sample):
    snapshots = field((6, 4, 2))
    matrices = np.einsum("tif,tjf->fij", snapshots, snapshots.conj())
    files = [
        write_pairs(tmp_path / f"csdm.{tone}Hz.sio", matrix, sample)
        for tone, matrix in zip((49, 112), matrices, strict=True)
    ]
    stacked = write_pairs(tmp_path / "all.dat", matrices.reshape(-1, 4), sample)
    for spectra in (uwflow.read(tmp_path, "spectra"), read_spectra([stacked], frequencies=[49, 112])):
        np.testing.assert_allclose(spectra.covariance[0].transpose("frequency", ...), matrices, atol=1e-5)
        assert spectra.frequency.values.tolist() == [49, 112]
    matrices[0, 1, 2] += 1
    write_pairs(Path(files[0]), matrices[0], sample)
    with pytest.raises(InputError, match=r"csdm\.49Hz\.sio holds a covariance that is not quite Hermitian"):
        read_spectra(files)


def test_a_count_may_be_followed_by_the_number_of_its_range(tmp_path):
    (tmp_path / "a.in").write_text(
        "! File format: Covariance matrix\n test\n 100.0\n  1   1\n 5.0\n 1 1 ( 0.5E-05, 0.0 )\n"
    )
    assert uwflow.read(tmp_path / "a.in").covariance.item() == 0.5e-5


def test_vectors_are_recognised_and_may_be_conjugated(tmp_path):
    values = field((1, 3, 2))
    np.testing.assert_allclose(
        uwflow.read(write_vectors(tmp_path, values)[0], conjugate=True).spectrum, values.conj(), atol=1e-6
    )


def test_what_a_file_does_not_hold_is_asked_for(tmp_path):
    values = field((2, 3, 1))
    for file in (write_general(tmp_path, values)[0], write_pairs(tmp_path / "data.sio", values[..., 0])):
        with pytest.raises(InputError, match="frequencies in its catalog entry"):
            uwflow.read(file, "spectra")
        with pytest.warns(UwflowWarning, match="Set time_step"):
            uwflow.read(file, "spectra", frequencies=50)
    with pytest.raises(InputError, match="holds no spectra"):
        read_spectra([write_sio(tmp_path / "odd.50Hz.sio", np.ones((4, 3)))])


@pytest.mark.parametrize("write", [write_vectors, write_general, write_snapshots])
@settings(max_examples=80)
@given(start=st.integers(0, 1800), lost=st.integers(0, 4) | st.just(10**4), junk=st.binary(max_size=3))
def test_a_cut_or_corrupt_file_gives_its_values_or_a_message(tmp_path, write, start, lost, junk):
    values = field((2, 3, 2))
    files = write(tmp_path, values)
    content = Path(files[0]).read_bytes()
    start %= len(content)
    Path(files[0]).write_bytes(content[:start] + junk + content[start + lost :])
    with collect_warnings():
        try:
            read = read_spectra(files, frequencies=None if write is write_vectors else tones(values)).spectrum
        except InputError as error:
            read = str(error)
    if isinstance(read, str):
        assert "data." in read
    elif start + lost >= len(content) and not junk:
        np.testing.assert_allclose(read, values[tuple(map(slice, read.shape))], atol=1e-5)
    else:
        assert read.shape[1] == 3
