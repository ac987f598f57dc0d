import numpy as np
import pytest
import xarray as xr

from uwflow.errors import InputError
from uwflow.formats.tables.pulse_times import read_pulse_times
from uwflow.kinds.pulse_times import conform_pulse_times

IN_SECONDS = {
    "named": "x,seconds\n7,12.25\n8,1.5\n",
    "milliseconds": "Time (ms)\n1500\n12250\n",
    "bare": "1.5\n12.25\n",
    "bare with decimal commas": "1,5\r\n12,25\r\n",
    "numpy": "# picked by eye\n1.500000e+00\n1.225000e+01\n",
    "start and end": "start,end,species\n1,2,cod\n12,12.5,cod\n",
    "raven": "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tDelta Time (s)\n"
    "1\tWaveform 1\t1\t1.4\t1.6\t60\t0.2\n1\tSpectrogram 1\t1\t1.4\t1.6\t60\t0.2\n"
    "2\tWaveform 1\t1\t12\t12.5\t60\t0.5\n",
    "raven with peaks": "Begin Time (s)\tEnd Time (s)\tPeak Time (s)\n1\t3\t1.5\n12\t13\t12.25\n",
    "audacity": "1.400000\t1.600000\tstart\n12.250000\t12.250000\t\n",
    "audacity with bands": "1.400000\t1.600000\t\n\\\t60.000000\t900.000000\n12.000000\t12.500000\ta knock\n",
}
DATED = {
    "named": "time,level\n2019-05-01T10:00:01.5Z,3\n2019-05-01T10:00:12.25Z,4\n",
    "bare": "2019-05-01 10:00:12.25\n2019-05-01 10:00:01.5\n",
    "zoned": "2019-05-01T12:00:01.5+02:00\n2019-05-01T12:00:12.25+02:00\n",
    "two columns": "date,time\n2019-05-01,10:00:01.5\n2019-05-01,10:00:12.25\n",
    "since 1970": "timestamp\n1556704801.5\n1556704812.25\n",
}
REFUSED = {
    "id,when\n1,1.5\n2,12.25\n": "no header that says which holds the times",
    "seconds\n1.5\nsoon\n3\n": ':3: seconds "soon" is not a number',
    "seconds\n-1.5\n": "count from the recording's start",
    "time\n00:01.5\n00:12.25\n": "neither a number of seconds nor a date",
    "start,end\n2,1\n": ":2: this row ends before it begins",
    "time\n43606.41668\n43606.41681\n": "a spreadsheet's count of days",
    "1,500\n12,250\n": "decimals or thousands",
}


def read(folder, text):
    (folder / "pulses.txt").write_text(text, newline="")
    return read_pulse_times([str(folder / "pulses.txt")])


@pytest.mark.parametrize("form", IN_SECONDS)
def test_seconds_are_read_in_order(tmp_path, form):
    np.testing.assert_allclose(read(tmp_path, IN_SECONDS[form])["seconds"], [1.5, 12.25])


@pytest.mark.parametrize("form", DATED)
def test_dates_are_read_in_order(tmp_path, form):
    expected = np.array(["2019-05-01T10:00:01.5", "2019-05-01T10:00:12.25"], "datetime64[ns]")
    np.testing.assert_array_equal(read(tmp_path, DATED[form])["time"], expected)


@pytest.mark.parametrize("text", REFUSED)
def test_an_unclear_table_is_refused_with_its_cause(tmp_path, text):
    with pytest.raises(InputError, match=REFUSED[text]):
        read(tmp_path, text)


def test_the_positions_beside_the_fish_knocks_are_left_out(shared_data):
    knocks = read_pulse_times([str(shared_data / "field_files/amar/knocks.csv")])
    assert (list(knocks.variables), dict(knocks.sizes)) == (["seconds"], {"pulse": 13})
    assert knocks["seconds"][0] == 1.399


def test_times_in_memory_may_lie_along_any_dimension():
    times = np.array(["2020-01-02", "2020-01-01"], "datetime64[s]")
    pulses = conform_pulse_times(xr.Dataset({"level": ("time", [1, 2])}, {"time": times}))
    assert pulses["time"].dims == ("pulse",)
    np.testing.assert_array_equal(pulses["time"], times[::-1])
