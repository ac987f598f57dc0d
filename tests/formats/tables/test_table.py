import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uwflow.errors import InputError, UwflowWarning
from uwflow.formats.dates import parse_times
from uwflow.formats.files import shown
from uwflow.formats.tables.table import METRES, read_table

COLUMNS = {"depth": ("depth",), "speed": ("sound speed", "c")}
PLAIN = "depth,sound speed\n0.5,1500.25\n1200,1490\n"

SAVED = {
    "plain": PLAIN,
    "semicolons": "Depth;Sound Speed\n0,5;1500,25\n1200;1490\n",
    "grouped": "Depth;Sound Speed\n0,5;1.500,25\n1.200;1.490\n",
    "grouped in quotes": 'depth,c\n0.5,"1,500.25"\n"1,200","1,490"\n',
    "quoted commas": 'depth,c\n"0,5","1500,25"\n1200,1490\n',
    "tabs": "DEPTH\tSOUND_SPEED\r\n0.5\t1500.25\r\n1200\t1490\r\n",
    "blanks": "  Depth (m) Sound speed (m/s)\n  .5   1.50025D3\n\n 1200 1490 \n",
    "old mac": PLAIN.replace("\n", "\r"),
    "title": "Depth and sound speed, cast 7\nDate: 2019-05-01,\n,\n" + PLAIN,
    "empty rows": "\ndepth,c,\n\n0.5,1500.25,\n,,\n# recovered\n1200,1490,\n\nEnd of cast\n",
    "units row": "depth,c\nkm,m/s\n0.0005,1500.25\n1.2,1490\n",
    "units with digits": "depth,c\n-,m s-1\n0.5,1500.25\n-,-\n1200,1490\n",
    "fenced": f"```csv\n{PLAIN}```\n",
    "suffix": "note,c,depth_cm\na,1500.25,50\n,1490,120000\n",
    "commented header": "# depth c\n0.5 1500.25\n1200 1490",
    "two files joined": "depth,c\n0.5,1500.25\ndepth,c\n1200,1490\n",
    "trailing delimiters": "depth\tc\nm\tm/s\n0.5\t1500.25\t\n1200\t1490\t\n",
    "two of a column not needed": "depth,c,t,t\n0.5,1500.25,1,2\n1200,1490,1,2\n",
    "named by a hash": "name,depth,c\nH1,0.5,1500.25\n#2,1200,1490\n",
    "another separator in text": 'depth,c,"note; flag"\n0.5,1500.25,"ok; gps"\n1200,1490,\n',
    "a numbered comment": "name,depth,c\nH1,0.5,1500.25\n#2 flooded\nH3,1200,1490\n",
    "closing prose": "depth,c,t\n0.5,1500.25,4\n1200,1490,4\nBy Anna\nNote: in m, from the surface\n",
    "padded": "depth , c\n 0.5 , 1500.25 \n 1200 , 1490 \n",
}


def read(tmp_path, content, **options):
    file = tmp_path / "cast.csv"
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(str(file), COLUMNS, **options)


def assert_is_the_cast(table):
    np.testing.assert_allclose(table.numbers("depth", units=METRES), [0.5, 1200])
    np.testing.assert_allclose(table.numbers("speed"), [1500.25, 1490])


@pytest.mark.filterwarnings("error::uwflow.UwflowWarning")
@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_laid_out(tmp_path, way):
    assert_is_the_cast(read(tmp_path, SAVED[way]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_a_table_reads_the_same_in_any_encoding(tmp_path, encoding):
    assert_is_the_cast(read(tmp_path, ("Målt ved 4 °C\n" + PLAIN).encode(encoding)))


def test_a_packed_table_is_unpacked(tmp_path):
    assert_is_the_cast(read(tmp_path, gzip.compress(PLAIN.encode())))
    with zipfile.ZipFile(tmp_path / "cast.zip", "w") as archive:
        archive.writestr("cast.csv", PLAIN)
    assert_is_the_cast(read_table(str(tmp_path / "cast.zip"), COLUMNS))


@pytest.mark.parametrize("text", [" .5  1500.25 3\n1200 1490 4\n", "Cast 7\n,.5,1500.25,3,\n,1200,1490,4,\n"])
def test_a_table_with_no_header_is_named_by_position(tmp_path, text):
    table = read(tmp_path, text)
    assert (table.has_header, table.width) == (False, 3)
    assert_is_the_cast(table.named(["depth", "speed"]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title\ndepth,c\n\n1,1500\nl0,1490\n", 'cast.csv:5: depth "l0" is not a number'),
        ("depth,c\n1,1500\n,1490\n", "cast.csv:3: depth has no value"),
        ("depth,c\n0,5,1500,25\n", "cast.csv:2: .* semicolons"),
        ("t depth c\n4 1 1500\n2 1490\n", "cast.csv:3: this row"),
        ('depth,c\n"1,200",1490\n', "decimals or thousands"),
        ("depth (cubits),c\n1,1500\n", 'unit "cubits"'),
        ("depth,depth,c\n1,2,1500\n", "two columns"),
        ("depth,c\n", "no rows"),
        ("depth", "no rows"),
        ("depth,c\n1,1500\n#REF!,1490\n", 'cast.csv:3: depth "#REF!" is not a number'),
        ("", "holds no table"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text).numbers("depth", units=METRES)


@pytest.mark.parametrize("line", ["#7,1495", "# 7,1495", "% 7,1495", "Total,2990"])
def test_a_line_that_could_be_a_row_is_not_dropped_without_a_word(tmp_path, line):
    with pytest.warns(UwflowWarning, match=f'"{line}" was taken for a comment, a total'):
        assert_is_the_cast(read(tmp_path, PLAIN + line))


@pytest.mark.parametrize("first", ["H1,,", "H1,n/a,n/a"])
def test_a_first_row_with_no_values_is_not_taken_for_units(tmp_path, first):
    with pytest.warns(UwflowWarning, match=f'cast.csv:2: "{first}" was taken for .* an empty row'):
        table = read(tmp_path, f"name,depth,c\n{first}\nH2,20,1500\n")
    assert table.numbers("depth", units=METRES) == [20]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,depth,c\nH1,0.5,1500.25\n#2021 mooring,5,1500\nH2,1200,1490\n", "csv:3: .* a comment"),
        ("0 15OO\n0.5 1500.25\n1200 1490\n", 'csv:1: "0 15OO"'),
        ('depth,c,name\n0.5,1500.25,"BIG\n7,1495,a\n9,1494,"BIG\n1200,1490,b\n', "csv:2: a quot.* lost: 2"),
    ],
)
def test_rows_that_are_lost_in_other_ways_are_reported(tmp_path, text, message):
    with pytest.warns(UwflowWarning, match=message):
        table = read(tmp_path, text)
    assert_is_the_cast(table if table.has_header else table.named(["depth", "speed"]))


def test_a_byte_order_mark_is_no_part_of_a_heading_though_a_stray_byte_follows(tmp_path):
    assert_is_the_cast(read(tmp_path, b"\xef\xbb\xbfdepth,c,site\n0.5,1500.25,Troms\xf8\n1200,1490,\n"))


@pytest.mark.parametrize(
    "above",
    ["depth,c,t", "Pressure units: dBar", "( Sound 1.0 0 2021 30.0 -40.0 )", "2\n55.1 11.2\nSection 7"],
)
def test_rows_are_found_by_position_whatever_stands_above_them(tmp_path, above):
    (file := tmp_path / "cast.txt").write_text(f"{above}\n12:00:01 0.5 1500.25\n12:00:02 1200 1490\n")
    assert_is_the_cast(read_table(str(file), {}).named(["time", "depth", "speed"]))


def test_twelve_hours_with_no_am_or_pm_are_refused():
    with pytest.raises(InputError, match="%I but no %p"):
        parse_times(pd.Series(["2021-06-13 12:00"]), "log.csv", "%Y-%m-%d %I:%M")


def test_the_decimal_option_settles_an_unclear_comma(tmp_path):
    text = 'depth,c\n"1,200",1490\n'
    assert read(tmp_path, text, decimal=",").numbers("depth") == [1.2]
    assert read(tmp_path, text, decimal=".").numbers("depth") == [1200]


@pytest.mark.parametrize(
    "text",
    [
        "2021-06-13T15:04:05",
        "2021-06-13 15:04:05Z",
        "2021-06-13 15:04:05 UTC",
        "2021-06-13t17:04:05+02:00",
        "2021/06/13 15:04:05",
        "20210613T150405Z",
        "20210613150405",
        "13/06/2021 15:04:05",
        "6/13/2021 3:04:05 PM",
        "13.06.21 15:04:05,0",
        "13-Jun-2021 15:04:05",
        "June 13, 2021 3:04:05 pm",
        "Sun Jun 13 15:04:05 2021",
        "Sun, 13 Jun 2021 15:04:05 GMT",
        "2021-06-13_15-04-05",
        "1623596645",
        "1623596645000",
        "44360.62783564815",
    ],
)
def test_a_time_reads_the_same_however_it_is_spelled(text):
    assert parse_times(pd.Series([text]), "log.csv")[0] == np.datetime64("2021-06-13T15:04:05")


@pytest.mark.parametrize(
    "text", ["15:04:05", "June 13 15:04", "2021-06-13 15:04:05 PDT", "9999-01-01", "soon"]
)
def test_no_part_of_a_time_is_made_up(text):
    assert np.isnat(parse_times(pd.Series([text]), "log.csv")[0])


def test_day_and_month_that_could_be_swapped_ask_for_the_format():
    cells = pd.Series(["05/06/2021 15:04:05"])
    with pytest.raises(InputError, match=r'either way round. Set time_format .* "%d/%m/%Y %H:%M:%S"'):
        parse_times(cells, "log.csv")
    assert parse_times(cells, "log.csv", "%d/%m/%Y %H:%M:%S")[0] == np.datetime64("2021-06-05T15:04:05")


def test_the_timezone_applies_only_to_times_that_state_none():
    cells = pd.Series(["2021-06-13 16:00+01:00", "2021-06-13 17:00", "2021-06-13 15:00Z", "20210613 150000Z"])
    assert (parse_times(cells, "log.csv", timezone="Europe/Oslo") == np.datetime64("2021-06-13T15:00")).all()


def test_a_message_shows_no_password_or_token():
    assert shown("https://ann:se@cret@host/cast.csv?token=abc") == "https://host/cast.csv"


@pytest.mark.filterwarnings("ignore::uwflow.UwflowWarning")
@settings(max_examples=400)
@given(
    st.sampled_from(list(SAVED)),
    st.integers(0, 60),
    st.sampled_from([0, 1, 5, 999]),
    st.binary(max_size=3) | st.text('",;\t\n -#.e', max_size=3).map(str.encode),
)
def test_a_cut_or_corrupt_table_gives_numbers_or_a_message(tmp_path, way, start, lost, junk):
    content = SAVED[way].encode()
    try:
        table = read(tmp_path, content[:start] + junk + content[start + lost :])
        table.require("depth", "speed", example="depth,c")
        outcome = table.numbers("depth", units=METRES) + table.numbers("speed")
    except InputError as error:
        outcome = str(error)
    assert "cast.csv" in outcome if isinstance(outcome, str) else np.isfinite(outcome).all()


def test_a_long_table_with_many_empty_rows_and_a_late_grouped_number_is_read(tmp_path):
    table = read(tmp_path, "depth;c\n" + "0,125;1500\n" * 40_000 + "\n" * 70_000 + "1.200;1490\n")
    assert table.numbers("depth").tolist() == [0.125] * 40_000 + [1200]
    assert table.where(-1).endswith(":110002")
