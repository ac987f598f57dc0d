import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from uwflow.errors import InputError, collect_warnings
from uwflow.formats.spectra.saga import read_saga
from uwflow.formats.tables.array import read_array
from uwflow.formats.tables.arrivals import read_arrivals
from uwflow.kinds.array import conform_array
from uwflow.kinds.arrivals import conform_arrivals
from uwflow.kinds.recording import conform_recording
from uwflow.kinds.spectra import conform_spectra


def saved(folder, text):
    (folder / "file.txt").write_bytes(text.encode() if isinstance(text, str) else text)
    return [str(folder / "file.txt")]


def test_an_array_is_sorted_by_channel_with_depth_as_negative_z(tmp_path):
    array = read_array(saved(tmp_path, "Channel;Depth (ft);Serial\n1;10;a\n0;2,5;b\n"))
    np.testing.assert_allclose(array[["x", "y", "z"]].to_dataarray(), [[0, 0], [0, 0], [-0.762, -3.048]])
    assert array.channel.values.tolist() == [0, 1]


def test_an_array_keeps_the_channels_that_its_catalog_entry_names(tmp_path):
    table = saved(tmp_path, "channel,depth\n0,10\n1,20\n2,30\n")
    assert read_array(table, channels=[2, 0]).z.to_series().to_dict() == {0: -10, 2: -30}
    with pytest.raises(InputError, match="no row for channel 3"):
        read_array(table, channels=[0, 3])


def test_the_amar_array_tables_read_as_they_are(shared_data):
    array = read_array([str(shared_data / "field_files/amar/hydrophones_config_07-HI.csv")])
    assert array.sel(channel=3).to_dataarray().values.tolist() == [0.028, 0, -0.002]
    depths = -read_array([str(shared_data / "field_files/amar/deployment_info.csv")]).z
    assert depths.values.tolist() == [7.70, 6.55, 7.70, 7.03, 7.70, 6.36]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("channel,depth\n0,1\n0,2\n", "channel 0 more than once"),
        ("channel,depth\n0.5,1\n", "whole number"),
        ("channel,depth\n0,-10\n", "name the column z"),
        ("channel,z,depth\n0,10,10\n", "z is not -depth"),
        ("channel,dpeth\n0,10\n", 'no column "depth"'),
        ("channel,x,dpeth\n0,1,10\n", 'no column "depth"'),
        ("0,10\n1,20\n", "no header"),
    ],
)
def test_a_faulty_array_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_array(saved(tmp_path, text))


def test_a_horizontal_array_needs_no_height(tmp_path):
    assert read_array(saved(tmp_path, "channel,x,y\n0,1,2\n1,3,4\n")).z.values.tolist() == [0, 0]


def test_a_horizontal_position_under_an_unknown_heading_is_not_dropped_silently(tmp_path):
    with collect_warnings() as warnings:
        read_array(saved(tmp_path, "channel,x_rel,depth\n0,1,2\n"))
    assert 'column "x_rel" was not used' in warnings[0]


def test_an_array_in_memory_needs_only_depths():
    assert conform_array(xr.Dataset(coords={"depth": ("channel", [5, 10])})).z.values.tolist() == [-5, -10]


def test_the_dechorate_arrivals_are_all_read(shared_data):
    file = shared_data / "dechorate/arrivals.csv"
    rows = np.loadtxt(file, delimiter=",", skiprows=1)
    read = read_arrivals([str(file)])[["ping", "x", "y", "z", "channel", "delay"]].to_dataarray().values.T
    np.testing.assert_allclose(read, rows[np.lexsort(rows.T[[5, 4, 0]])])


def test_arrivals_are_in_seconds_and_in_order(tmp_path):
    arrivals = read_arrivals(
        saved(tmp_path, "ping x y depth channel delay_ms\n1 0 0 2 0 3\n0 1 1 1 0 5\n0 1 1 1 0 4\n")
    )
    np.testing.assert_allclose(arrivals.delay, [0.004, 0.005, 0.003])
    assert arrivals.z.values.tolist() == [-1, -1, -2]
    with pytest.raises(InputError, match="ping 0 more than one position"):
        read_arrivals(saved(tmp_path, "ping,x,y,z,channel,delay\n0,0,0,0,0,1\n0,1,0,0,1,1\n"))


def test_arrivals_by_ping_channel_and_echo_become_rows():
    delay = (("ping", "channel", "echo"), [[[2.0, 1.0], [3.0, np.nan]]])
    arrivals = conform_arrivals(xr.Dataset({"delay": delay, "x": ("ping", [4.0]), "z": ("ping", [-1.0])}))
    assert (arrivals.delay.values.tolist(), arrivals.channel.values.tolist()) == ([1, 2, 3], [0, 0, 1])


def test_the_elba_covariance_holds_the_files_numbers(shared_data):
    spectra = read_saga([str(shared_data / "elba1993/covariance.in")])
    assert spectra.covariance.sizes == {"time": 1, "channel": 48, "other_channel": 48, "frequency": 3}
    np.testing.assert_allclose(spectra.frequency, [164.8, 169.9, 175.0], atol=0.06)
    assert spectra.covariance[0, 0, 1, 0] == 1.7597134e-03 - 4.6379366e-05j
    assert spectra.depth[[0, -1]].values.tolist() == [111.7, 17.7]


def saga_text(matrices, title):
    lines = []
    for index, matrix in enumerate(matrices):
        lines += [
            title,
            f" {100 + index}  -28.6 dB",
            f" {len(matrix)}",
            *(f" {10 + at}" for at in range(len(matrix))),
        ]
        lines += [f" {i + 1} {j + 1} ({z.real:.7E},{z.imag:.7E})" for (i, j), z in np.ndenumerate(matrix)]
    return "\n".join(lines) + "\n!\n"


def covariances(count):
    vectors = np.random.default_rng(count).normal(size=(2, count, 2)) @ [1, 1j]
    return vectors[:, :, None] * vectors[:, None, :].conj()


@pytest.mark.parametrize("title", ["Elba", "", "! made by hand", "26 October 1993", "1993"])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_saga_file_is_read_back_whatever_its_title(tmp_path, title, count):
    read = read_saga(saved(tmp_path, saga_text(covariances(count), title)))
    np.testing.assert_allclose(read.covariance[0].transpose("frequency", ...), covariances(count), atol=1e-6)
    assert read.frequency.values.tolist() == [100, 101]


@settings(max_examples=200)
@given(st.integers(0, 800), st.integers(0, 800), st.binary(max_size=3))
def test_a_cut_or_corrupt_saga_file_gives_its_matrices_or_a_message(tmp_path, start, lost, junk):
    content = saga_text(covariances(3), "Elba").encode()
    with collect_warnings():
        try:
            read = read_saga(saved(tmp_path, content[:start] + junk + content[start + lost :]))
        except InputError as error:
            read = str(error)
    if isinstance(read, str):
        assert "file.txt" in read
    elif start + lost >= len(content) and not junk:
        matrices = read.covariance[0].transpose("frequency", ...)
        np.testing.assert_allclose(matrices, covariances(3)[: len(matrices)], atol=1e-6)
    else:
        assert read.covariance.shape[:3] == (1, 3, 3)


def test_a_users_spectra_may_have_their_dimensions_in_any_order():
    values = np.arange(24).reshape(2, 3, 4) * 1j
    own = xr.Dataset({"spectrum": (("frequency", "time", "channel"), values)}, {"frequency": [50, 60]})
    spectra = conform_spectra(own)
    np.testing.assert_array_equal(spectra.spectrum, values.transpose(1, 2, 0))
    assert conform_spectra(own.isel(time=1)).spectrum.shape == (1, 4, 2)
    assert own.frequency.attrs == {}
    with pytest.raises(InputError, match="complex numbers"):
        conform_spectra(abs(own))
    with pytest.raises(InputError, match=r"lacks frequency\(frequency\)"):
        conform_spectra(own.drop_vars("frequency"))
    with pytest.raises(InputError, match=r"has spectrum\(frequency, time, phone\)"):
        conform_spectra(own.rename(channel="phone"))


def test_a_users_recording_needs_only_pressure_and_a_rate():
    own = xr.Dataset({"pressure": (("channel", "sample"), np.ones((2, 5)))})
    recording = conform_recording(own.assign_attrs(sample_rate=100))
    assert (recording.pressure.shape, recording.sample_rate, recording.segment_sample) == ((5, 2), 100, [0])
    with pytest.raises(InputError, match="lacks sample_rate"):
        conform_recording(own)


@pytest.mark.parametrize(("units", "hertz"), [("mHz", 0.002), ("kHz", 2e3), ("MHz", 2e6)])
def test_a_spectrums_frequencies_keep_their_prefix(units, hertz):
    spectrum = (("time", "channel", "frequency"), np.ones((1, 1, 1), complex))
    spectra = xr.Dataset({"spectrum": spectrum}, {"frequency": ("frequency", [2.0], {"units": units})})
    assert conform_spectra(spectra)["frequency"].item() == pytest.approx(hertz)
