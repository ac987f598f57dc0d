"""Random contents, saved in random ways, are read back as they were."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.ships.test_ship import aivdm, gps, tag
from tests.kinds.test_kinds import saga_text
from uwflow.formats.ships.ship_log import read_ship
from uwflow.formats.spectra.saga import read_saga
from uwflow.formats.tables.array import read_array
from uwflow.formats.tables.arrivals import read_arrivals

pytestmark = pytest.mark.filterwarnings("error")

RANDOM = st.integers(0, 2**32).map(np.random.default_rng)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])
STYLES = st.fixed_dictionaries(
    {
        "marks": st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "title": st.sampled_from([[], ["Cruise 12, Tromsø", ""], ["# exported 2021-03-04"]]),
        "empty_rows": st.booleans(),
        "encoding": ENCODINGS,
        "line_end": LINE_ENDS,
    }
)


def save_lines(folder, lines, encoding, line_end):
    (folder / "file.txt").write_bytes("".join(line + line_end for line in lines).encode(encoding))
    return [str(folder / "file.txt")]


def save_table(folder, columns, random, marks, case, title, empty_rows, encoding, line_end):
    """With its rows and columns shuffled, and a column that nobody asked for."""
    separator, decimal = marks
    table = pd.DataFrame(columns).assign(remark="prüfen").sample(frac=1, random_state=random)
    table = table.sample(frac=1, axis=1, random_state=random).rename(columns=case)
    lines = table.to_csv(sep=separator, decimal=decimal, index=False, float_format="%.6f").splitlines()
    if empty_rows:
        lines.insert(random.integers(1, len(lines)), separator * (table.shape[1] - 1))
    return save_lines(folder, title + lines, encoding, line_end)


def voyage(random, count):
    """A fix a minute at a few knots, anywhere, on a day that cannot be a month."""
    start = pd.Timestamp(random.integers(1990, 2040), random.integers(1, 13), random.integers(13, 28), 23, 55)
    steps = np.arange(count)[:, None] * random.uniform(-0.002, 0.002, 2)
    latitude, longitude = (random.uniform([-80, -180], [80, 180]) + steps).T
    return pd.date_range(start, periods=count, freq="min"), latitude, (longitude + 180) % 360 - 180


def assert_is_the_voyage(ship, times, latitude, longitude):
    np.testing.assert_array_equal(ship.time, times)
    np.testing.assert_allclose([ship.latitude, ship.longitude], [latitude, longitude], atol=2e-6, rtol=0)


@settings(max_examples=60)
@given(RANDOM, st.integers(1, 40), st.sampled_from([0.01, 1, 5000]), STYLES)
def test_an_array_is_read_back(tmp_path, random, count, size, style):
    x, y, depth = random.uniform([-size, -size, 0], size, (count, 3)).T
    columns = {"channel": range(count), "x": x, "y": y, "depth(m)": depth}
    array = read_array(save_table(tmp_path, columns, random, **style))
    np.testing.assert_allclose([array.x, array.y, array.z], [x, y, -depth], atol=1e-6, rtol=0)


@settings(max_examples=40)
@given(RANDOM, st.integers(1, 4), STYLES)
def test_arrivals_are_read_back(tmp_path, random, pings, style):
    ping, channel, _ = np.indices((pings, 3, 2)).reshape(3, -1)
    columns = dict(zip("xyz", random.normal(size=(3, pings))[:, ping], strict=True))
    columns |= {"ping": ping, "channel": channel, "delay": np.sort(random.uniform(0.001, 2, len(ping)))}
    arrivals = read_arrivals(save_table(tmp_path, columns, random, **style))
    for name, values in columns.items():
        np.testing.assert_allclose(arrivals[name], values, atol=1e-6, rtol=0)


@settings(max_examples=60)
@given(
    RANDOM,
    st.integers(1, 12),
    st.sampled_from(["%Y-%m-%dT%XZ", "%Y/%m/%d %X", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %X"]),
    STYLES,
)
def test_a_table_of_fixes_is_read_back(tmp_path, random, count, spelling, style):
    times, latitude, longitude = voyage(random, count)
    columns = {"time": times.strftime(spelling), "lat": latitude, "lon": longitude}
    assert_is_the_voyage(
        read_ship(save_table(tmp_path, columns, random, **style)), times, latitude, longitude
    )


@settings(max_examples=40)
@given(
    RANDOM,
    st.sampled_from(
        [
            ("", lambda t, y, x: tag(t) + aivdm(y, x), ""),
            ("", lambda *fix: gps("RMC", *fix), ""),
            ("<gpx>", lambda t, y, x: f'<trkpt lat="{y}" lon="{x}"><time>{t}</time></trkpt>', "</gpx>"),
        ]
    ),
    ENCODINGS,
    LINE_ENDS,
)
def test_a_log_of_fixes_is_read_back(tmp_path, random, form, encoding, line_end):
    fixes, (opening, line, closing) = voyage(random, 8), form
    lines = [opening, *random.permutation(list(map(line, *fixes))), closing]
    assert_is_the_voyage(read_ship(save_lines(tmp_path, lines, encoding, line_end)), *fixes)


@settings(max_examples=40)
@given(RANDOM, st.integers(1, 6), st.integers(1, 3), st.integers(-20, 20), ENCODINGS, LINE_ENDS)
def test_saga_covariances_are_read_back(tmp_path, random, channels, tones, exponent, encoding, line_end):
    snapshots = random.normal(size=(tones, channels, 5, 2)) @ [1, 1j]
    matrices = snapshots @ snapshots.conj().mT * 10.0**exponent
    spectra = read_saga(save_lines(tmp_path, saga_text(matrices, "Île").splitlines(), encoding, line_end))
    np.testing.assert_allclose(spectra.covariance[0].transpose("frequency", ...), matrices, rtol=1e-6)
