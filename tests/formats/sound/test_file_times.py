from datetime import UTC

import numpy as np
import pytest

from uwflow.errors import InputError
from uwflow.formats.dates import parse_zone
from uwflow.formats.sound.file_times import time_in_name

START = np.datetime64("2019-09-20T16:38:58", "ns")


def start(name, zone=UTC, time_format=None, year=None):
    time = time_in_name(name, zone, time_format, year)
    return time and np.datetime64(time.nanoseconds, "ns")


@pytest.mark.parametrize(
    "name",
    [
        "67416073.190920163858.wav",
        "20190101.190920163858.wav",
        "1812120101.190920163858.flac",
        "7255.20190920163858.wav",
        "AMAR173.1.20190920T163858Z.wav",
        "AMAR613.20190920T163858Z.Chan_1.wav",
        "PAM_20190920_163858_000.wav",
        "20110203_20190920_163858.WAV",
        "20110203_1234_20190920T163858.wav",
        "vla_2019-09-20T16:38:58Z.wav",
        "vla_2019-09-20T16-38-58.wav",
        "2019-09-20 16.38.58 UTC.wav",
        "2019_09_20_16_38_58_ch1.wav",
        "2019-09-20_16h38m58s.wav",
        "vla_20190920t163858z.wav",
        "vla_20190920T183858+0200.wav",
        "vla_2019-09-20T09:38:58-07:00.wav",
        "vla_2019-09-20T22-08-58+05-30.wav",
        "vla_20190920T093858-07.wav",
        "vla_20190920_183858_UTC+2.wav",
        "vla_20190920-163858-01.wav",
        "vla_2019-263T16:38:58.wav",
        "SOCAL_190920_163858.x.wav",
        "vla_20190920T163858Z_20190920T164358Z.wav",
        "5001.190920133858_-0300.wav",
        "5001.190920183858+0200.wav",
        "glider_190920-220858+0530.wav",
        "glider_190920T093858-07.wav",
        "glider_190920_183858_UTC+2.wav",
        "Swift1_20190920_123858_-0400.wav",
        "Swift1_20190920_123858(-0400).wav",
        "vla_20190920_220858 (UTC+5:30).wav",
        "vla_20190920_063858-1000_00600.wav",
        "vla_2019-09-20T15:38:58-01.wav",
        "vla_2019263T183858_+0200.wav",
        "SM301297_0+1_20190920$163858.wav",
        "20190920_163858_Dawn [-1.4763 178.8986].wav",
        "20190920_163858_+1030.25-075.00.wav",
        "20190920_163858.5AFCD4F4.WAV",
        "vla_20190920_163858.1.wav",
        "vla_20190920_163858.5001.wav",
        "vla_20190920T163858.48000.wav",
        "vla_20190920T163858.67416073.wav",
        "vla_20190920_163858_002.wav",
        "vla_20190920_163858_192kHz.wav",
        "vla_20190920_163858_300s.wav",
        "vla_20190920_163858-1000Hz.wav",
        "vla_20190920_163858-0045.wav",
        "vla_20190920T163858-01.wav",
        "vla_20190920_163858+12dB.wav",
        "5001.190920163858_250.wav",
        "5D8500A2.WAV",
        "2001-01-01T000000/vla_20190920163858.wav",
    ],
)
def test_the_start_is_found_in_a_name(name):
    assert start(name) == START


@pytest.mark.parametrize(
    "name",
    [
        "PAM_20190920_163858_250.wav",
        "a_20190920T163858.25Z.wav",
        "a_20190920T163858.25.wav",
        "a_20190920_163858250.wav",
        "a_2019-09-20_16h38m58.250s.wav",
        "a_20190920T120858.250000-0430_Dawn.wav",
        "sg001_190920-163858.250.wav",
        "sg001_190920_163858_250.wav",
        "5001.190920133858.250_-0300.wav",
    ],
)
def test_a_fraction_of_a_second_is_kept(name):
    assert start(name) == START + np.timedelta64(250, "ms")


@pytest.mark.parametrize(
    "name",
    [
        "tank.wav",
        "20190920.wav",
        "67416073.wav",
        "unit1677738025_004.wav",
        "DEADBEEF.WAV",
        "5f3a9c1b.wav",
        "unit_5D8500A2.wav",
    ],
)
def test_a_serial_number_is_not_a_time(name):
    assert start(name) is None


def test_the_timezone_yields_to_one_in_the_name():
    assert start("a_20190920_093858.wav", parse_zone("America/Vancouver")) == START
    assert start("a_20190920T163858Z.wav", parse_zone(-7)) == START


def test_a_scripps_name_needs_its_year():
    assert start("J1312315.vla.21els.sio.gz", year=1996) == np.datetime64("1996-05-10T23:15")
    assert not time_in_name("J1312315.vla.21els.sio", UTC, None, None).has_year


def test_a_scripps_name_may_state_an_offset():
    assert start("J1311615-0700.sio", year=1996) == np.datetime64("1996-05-10T23:15")


def test_the_end_of_a_span_is_not_an_offset():
    assert start("a_20190920_1000-1100.wav") == np.datetime64("2019-09-20T10:00")


def test_an_hour_of_twelve_needs_am_or_pm():
    assert start("190920_043858PM.wav", time_format="%y%m%d_%I%M%S%p") == START
    with pytest.raises(InputError, match=r"no %p.*Use %H"):
        start("190920_043858.wav", time_format="%y%m%d_%I%M%S")


def test_twelve_digits_that_read_two_ways_ask_for_the_format():
    with pytest.raises(InputError, match="time_format"):
        start("201006101200.wav")
    assert start("201006101200.wav", time_format="%y%m%d%H%M%S") == np.datetime64("2020-10-06T10:12")


def test_a_format_may_reach_into_the_folders():
    assert start("raw/20-Sep-2019/unit7_163858.wav", time_format="%d-%b-%Y/unit7_%H%M%S") == START
    with pytest.raises(InputError, match="no part of its name fits"):
        start("unit7.wav", time_format="%Y%m%d")
