import csv
import datetime
from functools import reduce
from operator import xor

import numpy as np
import pandas as pd
import pyais
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from uwflow.errors import InputError, UwflowWarning, collect_warnings
from uwflow.formats.ships.ship_log import is_ship_log, read_ship
from uwflow.kinds.clock import make_recording
from uwflow.kinds.ship import conform_ship, describe_ship, warn_of_silences
from uwflow.stages.ranging.ship import ship_is_chosen

pytestmark = pytest.mark.filterwarnings("error")

MMSI = 219000001
# Through midnight and the 180° meridian, at 5 m/s.
TIMES = pd.date_range("2021-06-02T23:56:00", periods=9, freq="min")
LATITUDES = -16.5 - 0.001 * np.arange(9)
LONGITUDES = (179.991 + 0.0025 * np.arange(9) + 180) % 360 - 180
TRACK = list(zip(TIMES, LATITUDES, LONGITUDES, strict=True))


def checked(text):
    return f"{text}*{reduce(xor, text.encode()):02X}"


def aivdm(latitude, longitude, mmsi=MMSI, kind=1):
    return pyais.encode_dict(
        {"type": kind, "mmsi": mmsi, "lat": latitude, "lon": longitude}, sentence_type="VDM"
    )[0]


def in_two_parts(sentence):
    payload = sentence.split(",")[5]
    return [f"!{checked(f'AIVDM,2,{n},7,A,{part},0')}" for n, part in ((1, payload[:30]), (2, payload[30:]))]


def minutes(angle, hemispheres, between="", after=","):
    return f"{int(abs(angle))}{between}{abs(angle) % 1 * 60:07.4f}{after}{hemispheres[int(angle < 0)]}"


def gps(kind, time, lat, lon):
    position = f"{minutes(lat, 'NS')},{minutes(lon, 'EW')}"
    fields = {
        "RMC": f"{time:%H%M%S}.00,A,{position},9.7,112.0,{time:%d%m%y},,",
        "GGA": f"{time:%H%M%S},{position},1,08,0.9,5.4,M,46.9,M,,",
        "GLL": f"{position},{time:%H%M%S},A",
        "ZDA": f"{time:%H%M%S},{time:%d,%m,%Y},00,00",
    }
    return "$" + checked(f"GP{kind},{fields[kind]}")


def tag(time):
    return "\\" + checked(f"s:1,c:{time.timestamp():.0f}") + "\\"


def gatehouse(time):
    return "$" + checked(f"PGHP,1,{time:%Y,%-m,%-d,%-H,%-M,%-S},0,219,2,,1,2C")


def log(header, row, footer=""):
    return header + "".join(row(*fix) + "\n" for fix in TRACK) + footer


LOGS = {
    "marine cadastre": log(
        "MMSI,BaseDateTime,LAT,LON,SOG\n", lambda t, y, x: f"{MMSI},{t.isoformat()},{y},{x},9"
    ),
    "danish": log(
        "# Timestamp,Type of mobile,MMSI,Latitude,Longitude\n",
        lambda t, y, x: f"{t:%d/%m/%Y %X},Class A,{MMSI},{y},{x}",
    ),
    "date and time": log(
        "Date;Time;Lat;Long\n", lambda t, y, x: f"{t:%d.%m.%Y;%X};" + f"{y};{x}".replace(".", ",")
    ),
    "blanks": log("time lat lon\n", lambda t, y, x: f"{t} {y} {x % 360}"),
    "zone in header": log("Time (UTC+2),lat,lon\n", lambda t, y, x: f"{t + pd.Timedelta('2h')},{y},{x}"),
    "date in parts": log(
        "year,month,day,hour,minute,lat,lon\n", lambda t, y, x: f"{t:%Y,%m,%d,%H,%M},{y},{x}"
    ),
    "degrees and minutes": log(
        "utc,lat,lon\n", lambda t, y, x: f"{t},{minutes(y, 'NS', '° ', '′')},{minutes(x, 'EW', ' ', ' ')}"
    ),
    "tag blocks": log("", lambda t, y, x: tag(t) + aivdm(y, x)),
    "leading times": log("", lambda t, y, x: f"{t} {aivdm(y, x, kind=18)}"),
    "leading seconds": log("", lambda t, y, x: f"{t.timestamp()},{aivdm(y, x)}"),
    "trailing seconds": log("", lambda t, y, x: f"{aivdm(y, x)},b003669955,{t.timestamp():.0f}"),
    "two parts": log("", lambda t, y, x: tag(t) + "\n".join(in_two_parts(aivdm(y, x, kind=19)))),
    "clock between reports": log("", lambda t, y, x: f"{gps('ZDA', t, y, x)}\n{aivdm(y, x)}"),
    "gatehouse": log("", lambda t, y, x: f"{gatehouse(t)}\n{aivdm(y, x)}"),
    "gatehouse on one line": log("", lambda t, y, x: gatehouse(t) + aivdm(y, x)),
    "gatehouse in two parts": log(
        "", lambda t, y, x: "\n".join([gatehouse(t), *in_two_parts(aivdm(y, x, kind=19))])
    ),
    "tag blocks and a clock": log(
        "", lambda t, y, x: f"{gps('ZDA', t, y, x)}\n{tag(t) * (t.minute % 2)}{aivdm(y, x)}"
    ),
    "rmc and gga": log("", lambda *fix: f"{gps('GGA', *fix)}\n{gps('RMC', *fix)}"),
    "gll dated at the end": log("", lambda *fix: gps("GLL", *fix), gps("ZDA", *TRACK[-1])),
    "gpx": log(
        '<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" '
        'lon="1"/><trk><trkseg>',
        lambda t, y, x: f'<trkpt lat="{y}" lon="{x}"><time>{t.isoformat()}Z</time></trkpt>',
        "</trkseg></trk></gpx>",
    ),
}


def saved(folder, text):
    (folder / "log.txt").write_bytes(text.encode() if isinstance(text, str) else text)
    return [str(folder / "log.txt")]


def assert_is_on_the_track(ship, fixes=range(9)):
    np.testing.assert_array_equal(ship.time, TIMES[list(fixes)])
    np.testing.assert_allclose(ship.latitude, LATITUDES[list(fixes)], atol=2e-6, rtol=0)
    np.testing.assert_allclose(ship.longitude, LONGITUDES[list(fixes)], atol=2e-6, rtol=0)


@pytest.mark.parametrize("form", LOGS)
def test_every_form_of_log_gives_the_same_track(tmp_path, form):
    files = saved(tmp_path, LOGS[form])
    assert is_ship_log(files[0])
    assert_is_on_the_track(read_ship(files))


@settings(max_examples=200)
@given(
    st.sampled_from(list(LOGS)),
    st.integers(0, 900),
    st.sampled_from([0, 1, 3, 30, 9999]),
    st.binary(max_size=3),
)
def test_a_cut_or_corrupt_log_gives_a_track_or_a_message(tmp_path, form, start, lost, junk):
    content = LOGS[form].encode()
    with collect_warnings():
        try:
            ship = read_ship(saved(tmp_path, content[:start] + junk + content[start + lost :]))
        except InputError as error:
            ship = str(error)
    if isinstance(ship, str):
        assert "log.txt" in ship
    elif form in ("tag blocks", "gatehouse", "rmc and gga") and start > 200:
        assert_is_on_the_track(ship, TIMES.get_indexer(ship.time.values))
    else:
        assert 0 < ship.time.size <= 9
        assert (abs(ship.latitude) <= 90).all()


@settings(max_examples=150)
@given(st.sampled_from(list(LOGS)), st.integers(0, 900))
def test_a_log_cut_anywhere_gives_its_first_fixes_or_a_message(tmp_path, form, length):
    with collect_warnings():
        try:
            ship = read_ship(saved(tmp_path, LOGS[form].encode()[:length]))
        except InputError as error:
            ship = str(error)
    if isinstance(ship, str):
        assert "log.txt" in ship
    else:
        # A table whose last number has lost digits is still a whole table, so its last fix is not held to.
        is_table = LOGS[form][0] not in "\\$<" and "AIVDM" not in LOGS[form]
        fixes = range(ship.time.size - is_table)
        assert_is_on_the_track(ship.isel(time=fixes), fixes)


def test_repeats_disorder_and_positions_not_available_change_nothing(tmp_path):
    lines = LOGS["tag blocks"].splitlines()
    lines += [lines[3], tag(TIMES[2] + pd.Timedelta("5s")) + aivdm(91, 181)]
    lines += [tag(TIMES[2] + pd.Timedelta("9s")) + aivdm(-16.5, 179.99, kind=27)]
    assert_is_on_the_track(read_ship(saved(tmp_path, "\n".join(lines[::-1]))))


def test_tag_blocks_date_the_gps_sentences_between_them(tmp_path):
    text = log("", lambda t, y, x: f"{gps('GGA', t, y, x)}\n{tag(t)}{aivdm(y + 1, x)}")
    fixes = read_ship(saved(tmp_path, text))
    assert_is_on_the_track(fixes.isel(fix=fixes.mmsi != MMSI))


@pytest.mark.parametrize("form", ["gatehouse", "tag blocks"])
def test_a_report_takes_no_time_from_an_earlier_one_or_from_a_clock_that_has_stopped(tmp_path, form):
    text = gps("ZDA", *TRACK[0]) + "\n" + LOGS[form] + aivdm(-16.5081, -179.9888)
    with pytest.warns(UwflowWarning, match="this AIS report has no time"):
        assert_is_on_the_track(read_ship(saved(tmp_path, text)))


def test_a_bad_checksum_is_left_out_with_a_warning(tmp_path):
    lines = LOGS["tag blocks"].splitlines()
    lines[4] = tag(TIMES[4]) + aivdm(-16.5041, 179.9999)[:-2] + "FF"
    with pytest.warns(UwflowWarning, match="log.txt:5: .*checksum"):
        assert_is_on_the_track(read_ship(saved(tmp_path, "\n".join(lines))), [0, 1, 2, 3, 5, 6, 7, 8])


@pytest.mark.parametrize(("wild", "degrees"), [([0], 1), ([4], 0.015), ([3, 4, 5], 2), ([1, 8], 30)])
def test_fixes_that_jump_are_left_out_with_a_warning(wild, degrees):
    latitudes = LATITUDES + degrees * np.isin(np.arange(9), wild)
    own = xr.Dataset({"latitude": ("time", latitudes), "longitude": ("time", LONGITUDES)}, {"time": TIMES})
    with pytest.warns(UwflowWarning, match="jumps"):
        assert_is_on_the_track(conform_ship(own), np.setdiff1d(range(9), wild))


def test_a_row_that_the_file_ends_in_is_left_out(tmp_path):
    with pytest.warns(UwflowWarning, match="log.txt:10"):
        ship = read_ship(saved(tmp_path, LOGS["marine cadastre"].rpartition("179.98")[0] + "179.98"))
    assert_is_on_the_track(ship, range(8))


@pytest.mark.parametrize(
    ("text", "message", "option"),
    [
        (
            log("time,lat,lon\n", lambda t, y, x: f"{t:%d/%m/%Y %X},{y},{x}"),
            "either way",
            {"time_format": "%d/%m/%Y %X"},
        ),
        (
            log("time (local),lat,lon\n", lambda t, y, x: f"{t + pd.Timedelta('12h')},{y},{x}"),
            "local",
            {"timezone": 12},
        ),
        (log("", lambda *fix: gps("GGA", *fix)), "no date", {"date": datetime.date(2021, 6, 2)}),
    ],
)
def test_an_unclear_time_names_the_option_that_settles_it(tmp_path, text, message, option):
    with pytest.raises(InputError, match=f"{message}.*Set {next(iter(option))}"):
        read_ship(saved(tmp_path, text))
    assert_is_on_the_track(read_ship(saved(tmp_path, text), **option))


def test_a_silence_is_announced_if_a_position_is_needed_in_it(tmp_path):
    ship = read_ship(saved(tmp_path, LOGS["gpx"]))
    silent = ship.assign_coords(time=TIMES + pd.to_timedelta(30 * (np.arange(9) > 4), "min"))
    warn_of_silences(silent, silent.time.values)
    with pytest.warns(UwflowWarning, match="no fix for 31 minutes from 2021-06-03T00:00:00Z"):
        warn_of_silences(silent, TIMES[6:7])
    assert describe_ship(silent)["silences"] == [{"start": "2021-06-03T00:00:00Z", "seconds": 1860}]


def test_a_log_of_many_vessels_lists_those_in_range_of_the_recording(tmp_path):
    others = [(111, TIMES[1], -16.6), (222, TIMES[1], -19), (333, TIMES[1] - pd.Timedelta("5h"), -16.5)]
    text = LOGS["marine cadastre"] + "".join(f"{mmsi},{time},{lat},180,0\n" for mmsi, time, lat in others)
    files = saved(tmp_path, text)
    recording = make_recording(np.zeros((600, 1)), 1, TIMES[0].to_datetime64())
    with pytest.raises(
        InputError, match=rf"4 vessels. Choose one with mmsi.*\n  {MMSI}: 0.4 km.*\n  111: 11.1 km at \S+$"
    ):
        ship_is_chosen(read_ship(files), recording, receiver=(-16.5, 180))
    with pytest.raises(InputError, match=f'Did you mean "{MMSI}"'):
        read_ship(files, mmsi=MMSI + 1)
    ship = read_ship(files, mmsi=MMSI)
    assert_is_on_the_track(ship)
    ship_is_chosen(ship, recording)
    with pytest.raises(InputError, match="no start time"):
        ship_is_chosen(ship, make_recording(np.zeros((600, 1)), 1))


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("test_data_noaa_20230101.csv", ("MMSI", "BaseDateTime", "LAT", "LON")),
        ("AISExample_2022_04_28.csv", ("MMSI", "UTC", "Latitude", "Longitude")),
    ],
)
def test_real_ais_tables_give_every_row(shared_data, name, columns):
    file = shared_data / "field_files/ais" / name
    with file.open() as stream:
        rows = [[row[each] for each in columns] for row in csv.DictReader(stream)]
    expected = sorted((int(mmsi), pd.Timestamp(time), float(y), float(x)) for mmsi, time, y, x in rows)
    read = read_ship([str(file)]).to_dataframe()[["mmsi", "time", "latitude", "longitude"]]
    assert sorted(read.itertuples(index=False, name=None)) == expected


def test_a_real_nmea_log_gives_the_position_that_its_bits_hold(shared_data):
    bits = "".join(f"{(code - 48) - 8 * (code > 87):06b}" for code in b"15Di=4002i<chWiba2`rPpD:04;`")
    longitude, latitude = (int(each, 2) - (int(each[0]) << len(each)) for each in (bits[61:89], bits[89:116]))
    with collect_warnings():
        ship = read_ship(
            [str(shared_data / "field_files/ais/test_data_20211101.nm4")], mmsi=int(bits[8:38], 2)
        )
    fix = ship.sel(time=np.datetime64(1635731889, "s"))
    assert [fix.latitude, fix.longitude] == pytest.approx([latitude / 6e5, longitude / 6e5], abs=1e-6)


def test_ranges_from_the_s5_gps_table_agree_with_the_published_ones(shared_data):
    folder = shared_data / "field_files/swellex96"
    rows = [line.split() for line in (folder / "SproulToVLA.S5.txt").read_text().splitlines()[1:]]
    ship = read_ship([str(folder / "EventS5.txt")], clock_offset=63)
    assert ship.time[0] == np.datetime64("1996-05-10T23:15:03")
    array = np.full(len(rows), -117 - 21.620 / 60), np.full(len(rows), 32 + 40.254 / 60)
    ranges = Geod(ellps="WGS84").inv(*array, ship.longitude.values, ship.latitude.values)[2]
    np.testing.assert_allclose(ranges, [1000 * float(row[3]) for row in rows], rtol=0.005)
