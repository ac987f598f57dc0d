import contextlib
import json
import struct

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import uwflow
from uwflow.errors import InputError, collect_warnings

pytestmark = pytest.mark.filterwarnings("error::uwflow.UwflowWarning")

TIMES = pd.date_range("2025-09-01T12:00", periods=6, freq="10s")
PLAIN = pl.Series(TIMES.values)
ZONED = PLAIN.dt.replace_time_zone("UTC").dt.convert_time_zone("Europe/Oslo")
SPELLINGS = [PLAIN, ZONED, PLAIN.cast(str), PLAIN.dt.epoch("s")]


def track(seed):
    steps = np.random.default_rng(seed).uniform(0, 1e-4, (2, len(TIMES))).cumsum(axis=1)
    return 55 + steps[0], -11 + steps[1]


def saved(folder, columns, geo=None):
    about = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB", **(geo or {})}}}
    metadata = {} if geo is None else {"geo": json.dumps(about)}
    pl.DataFrame(columns).write_parquet(folder / "ais.parquet", metadata=metadata)
    return folder / "ais.parquet"


def assert_is_the_track(ship, seed):
    np.testing.assert_array_equal(ship["time"], TIMES)
    np.testing.assert_array_equal([ship["latitude"], ship["longitude"]], track(seed))


@settings(max_examples=80)
@given(st.integers(0, 999), st.sampled_from(SPELLINGS), st.floats(0, 1), st.sampled_from([1, 9]))
def test_a_log_reads_back_and_a_cut_one_is_refused(tmp_path, seed, times, share, lost):
    north, east = track(seed)
    file = saved(tmp_path, {"MMSI": ["219000001"] * 6, "base_date_time": times, "LAT": north, "LON": east})
    assert_is_the_track(
        uwflow.read(file, "ship", mmsi="219000001", timezone="Asia/Tokyo" if times is ZONED else None), seed
    )
    content = file.read_bytes()
    start = int(share * (len(content) - 1))
    file.write_bytes(content[:start])
    with pytest.raises(InputError, match=r"ais\.parquet"):
        uwflow.read(file, "ship")
    # These files carry no checksums, so a changed byte may give another number.
    file.write_bytes(content[:start] + b"\xff" * lost + content[start + lost :])
    with contextlib.suppress(InputError), collect_warnings():
        assert 0 < uwflow.read(file, "ship")["time"].size <= len(TIMES)


def test_the_points_of_geoparquet_are_the_positions(tmp_path):
    points = [struct.pack("<BIdd", 1, 1, east, north) for north, east in zip(*track(0), strict=True)]
    assert_is_the_track(uwflow.read(saved(tmp_path, {"time": PLAIN, "geometry": points}, {})), 0)
    with pytest.raises(InputError, match="does not hold plain points"):
        uwflow.read(saved(tmp_path, {"time": PLAIN, "geometry": [point * 2 for point in points]}, {}), "ship")
    with pytest.raises(InputError, match='no column "latitude"'):
        uwflow.read(saved(tmp_path, {"time": PLAIN, "geometry": points}, {"crs": "EPSG:32632"}), "ship")


def test_vessels_in_folders_of_their_own_stay_apart(tmp_path):
    for mmsi in 1, 2:
        (folder := tmp_path / "ais" / f"mmsi={mmsi}").mkdir(parents=True)
        saved(folder, {"time": PLAIN, "lat": track(mmsi - 1)[0], "lon": track(mmsi - 1)[1]})
    assert_is_the_track(uwflow.read(tmp_path / "ais", "ship", mmsi=2), 1)


def test_any_other_parquet_file_is_a_table_by_row(tmp_path):
    table = uwflow.read(
        saved(tmp_path, {"day": PLAIN[:2], "Wind (m/s)": [1.5, None], "n": [1, 2], "site": [b"A", b"B"]})
    )
    np.testing.assert_array_equal(table["day"], TIMES[:2])
    np.testing.assert_array_equal(table["Wind"], [1.5, np.nan])
    assert (table["Wind"].units, table["n"].dtype, table["site"].values.tolist()) == (
        "m/s",
        np.int64,
        ["A", "B"],
    )
