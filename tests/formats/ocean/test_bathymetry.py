"""The kind `bathymetry`: tables, .bty files and charts, and the radials that are cut from them."""

import json
import pickle
import tracemalloc

import h5netcdf
import numpy as np
import pytest
import xarray as xr

import uwflow
from uwflow.errors import InputError, UwflowWarning
from uwflow.formats.ocean.bathymetry import read_bathymetry
from uwflow.kinds.bathymetry import conform_bathymetry, is_chart, radials

# Metres in a degree of latitude and of longitude on the equator of WGS 84.
NORTHWARD, EASTWARD = 110_574.3, 111_319.5
BEARINGS = np.array([0.0, 45, 90, 180, 270])
OFFSETS = np.linspace(-0.1, 0.1, 41)


def plane(north, east):
    """Depth by degrees from the origin. It deepens by 1 in 200 northward, and shoals by 1 in 500 eastward."""
    return 100 + north * NORTHWARD / 200 - east * EASTWARD / 500


def chart(centre=0.0):
    elevation = -plane(OFFSETS[:, np.newaxis], OFFSETS)
    return xr.Dataset({"elevation": (("lat", "lon"), elevation)}, {"lat": OFFSETS, "lon": centre + OFFSETS})


def assert_is_the_plane(bathymetry, centre=0.0, tolerance=0.01):
    ranges, depths = radials(bathymetry, BEARINGS, 8000, [0, centre])
    slopes = np.cos(np.radians(BEARINGS)) / 200 - np.sin(np.radians(BEARINGS)) / 500
    assert is_chart(bathymetry)
    assert (ranges[0], ranges[-1]) == (0, 8000)
    np.testing.assert_allclose(depths, 100 + np.outer(slopes, ranges), atol=tolerance)


def read(study, text, name="seabed.csv", **options):
    return read_bathymetry([str(study.write(name, text))], **options)


def radial(bathymetry):
    ranges, (depths,) = radials(bathymetry, BEARINGS, 10.0, None)
    return ranges.tolist(), depths.tolist()


def xyz(header, north, east, sign=1, centre=0.0):
    rows = zip((centre + east + 180) % 360 - 180, north, sign * plane(north, east), strict=True)
    return header + "".join(f"{x:.7f} {y:.7f} {z:.4f}\n" for x, y, z in rows)


@pytest.mark.parametrize(
    "text",
    [
        "range,depth\n0,150\n2000,150\n4000,120\n",
        "Survey 3\nDistance (km);Water depth (m)\n4,0;120\n0,0;150\n2,0;150\n",
        "range_km,elevation\n4,-120\n2,-150\n0,-150\n",
        "range,depth\n0,-150\n2000,-150\n4000,-120\n",
        f"range (m),depth (ft)\n0,{150 / 0.3048}\n2000,{150 / 0.3048}\n4000,{120 / 0.3048}\n",
        "lat,lon,range,depth\n1,2,0,150\n1,2.02,2000,150\n1,2.04,4000,120\n",
        "0 150\n2000 150\n4000 120\n",
        "range,depth\n2000,150\n4000,120\n",
        "'L'\n3\n0 150\n2.0, 150 / ! shelf\n4 120\n",
        "'LS' ! linear\n3\n-1 150\n2 150\n4 1.2d2\n",
    ],
)
def test_a_radial_is_in_metres_down_by_rising_range_from_zero(study, text):
    ranges, depths = radial(bathymetry := read(study, text, "seabed.txt"))
    assert not is_chart(bathymetry)
    assert (ranges, depths) == ([0, 2000, 4000], pytest.approx([150, 150, 120]))


def test_one_row_is_a_level_seabed(study):
    assert radial(read(study, "range,depth\n0,80\n")) == ([0], [80])
    assert radial(read(study, "range,depth\n5,80\n")) == ([0, 5], [80, 80])


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1], [0, 0, 1, 2, 2, 3]])
def test_a_repeated_range_is_a_cliff(study, order):
    rows = np.array(["0,150\n", "1000,150\n", "1000,90\n", "3000,90\n"])[order]
    assert radial(read(study, "range,depth\n" + "".join(rows))) == (
        [0, 1000, 1000.001, 3000],
        [150, 150, 90, 90],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("range,depth\n0,150\n4,120\n", r"end at 4, so they could be km or m.*range_unit"),
        ("0 150\n4.5 120\n", "could be km or m"),
        ("150 0\n120 4000\n", "its columns are not clearly"),
        ("Weg (m),Tiefe (ft)\n0,150\n4000,120\n", "no header that is understood"),
        ("range (furlongs),depth\n0,150\n", 'unit "furlongs"'),
        ("range,deepness\n0,150\n", 'no column "depth"'),
        ("range,depth\n0,150\n1000,deep\n", ':3: depth "deep" is not a number'),
        ("range,elevation\n0,150\n1000,120\n", "no water"),
        ("range,z\n0,150\n1000,120\n2000,-5\n", "both signs"),
        ("x,y,z\n500000,4500000,-20\n500010,4500010,-21\n", ":2: y 4500000 is not a latitude"),
        ("lon,lat,depth\n1,1,20\n2,2,21\n3,3,22\n", "lie on one line"),
        ("'L'\n3\n0 150\n2 150\n", "ends before point 3 of 3"),
        ("'L'\n2\n0,0 150\n2,5 150\n", ":3: a comma here"),
        ("'R'\n2\n0 1 /\n", ":1: 'R' marks a grid for BELLHOP3D"),
    ],
)
def test_an_unclear_or_faulty_file_is_refused_with_the_cause(study, text, message):
    with pytest.raises(InputError, match=message):
        read(study, text)


@pytest.mark.parametrize(
    ("text", "message", "last"),
    [
        ("'LL'\n2\n0 150 1700 0 1.8 0.5 0\n4 120 1600 0 1.5 0.2 0\n", "geoacoustics.*not modelled", 4000),
        ("'C'\n2\n0 150\n4 120\n", "straight lines", 4000),
        ("'L'\n2\n0 150\n4 120\n5 100\n", ":5: the file counts 2 points", 4000),
        ("'L'\n2\n0 150\n4000 120\n", "Were metres meant", 4e6),
        ("range,depth\n0,150\n100,-9999\n4000,120\n", ":3: ", 4000),
        ("range,depth\n0,150\n300,120\n", "They were read as m", 300),
    ],
)
def test_what_is_doubtful_or_left_out_is_reported(study, text, message, last):
    with pytest.warns(UwflowWarning, match=message):
        assert radial(read(study, text)) == ([0, last], [150, 120])


def test_options_settle_an_unclear_table(study):
    settled = read(study, "150 0\n120 4\n", columns=["depth", "range"], range_unit="km")
    assert radial(settled) == ([0, 4000], [150, 120])


def test_a_radial_in_a_dataset_is_converted_by_its_units(study):
    ranges = ("point", [4, 0, np.nan], {"units": "km"})
    xr.Dataset({"elevation": ("point", [-120, -150, np.nan]), "range": ranges}).to_zarr(
        "a.zarr", consolidated=False
    )
    assert radial(uwflow.read("a.zarr", kind="bathymetry")) == ([0, 4000], [150, 120])


CHARTS = {
    "gebco": (0, lambda grid: grid),
    "gmt": (20, lambda grid: grid.rename(elevation="z", lon="x", lat="y")),
    "descending": (-70, lambda grid: grid.isel(lat=slice(None, None, -1))),
    "transposed": (5, lambda grid: grid.transpose().expand_dims("time")),
    "depths": (5, lambda grid: (-grid).rename(elevation="Depth", lat="Latitude", lon="Longitude")),
    "to 360": (-70, lambda grid: grid.assign_coords(lon=grid["lon"] % 360)),
    "to 360 at Greenwich": (0, lambda grid: grid.assign_coords(lon=grid["lon"] % 360).sortby("lon")),
    "past 180": (180, lambda grid: grid),
    "date line": (180, lambda grid: grid.assign_coords(lon=(grid["lon"] + 180) % 360 - 180).sortby("lon")),
}


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("layout", CHARTS)
def test_radials_follow_a_plane_however_the_chart_is_laid_out(study, layout, engine):
    centre, change = CHARTS[layout]
    change(chart(centre)).to_netcdf("chart.nc", engine=engine)
    bathymetry = uwflow.read("chart.nc", kind="bathymetry")
    assert_is_the_plane(bathymetry, centre)
    assert_is_the_plane(pickle.loads(pickle.dumps(conform_bathymetry(bathymetry))), centre)


def test_radials_are_sampled_at_half_the_charts_spacing():
    ranges, depths = radials(conform_bathymetry(chart()), np.arange(1440) / 4, 8000, [0, 0])
    assert depths.shape == (1440, ranges.size)
    assert np.diff(ranges) == pytest.approx(0.005 * NORTHWARD / 2, rel=0.04)


@pytest.mark.parametrize("longitudes", [np.arange(-179.5, 180), np.arange(-180.0, 181), np.arange(0.5, 360)])
@pytest.mark.parametrize("start", [-0.9, 179.1])
def test_a_chart_of_the_whole_earth_has_no_seam(longitudes, start):
    depth = np.tile(3000 + 1000 * np.sin(np.radians(longitudes)), (3, 1))
    earth = xr.Dataset({"depth": (("lat", "lon"), depth)}, {"lat": [-1, 0, 1], "lon": longitudes})
    ranges, (depths,) = radials(conform_bathymetry(earth), np.array([90.0]), 300e3, [0, start])
    np.testing.assert_allclose(depths, 3000 + 1000 * np.sin(np.radians(start + ranges / EASTWARD)), atol=0.01)


def test_a_radial_is_a_geodesic_and_not_a_parallel():
    latitudes = np.linspace(59, 61, 21)
    depth = np.tile(2000 + 1000 * (latitudes[:, np.newaxis] - 60), 41)
    grid = xr.Dataset({"depth": (("lat", "lon"), depth)}, {"lat": latitudes, "lon": np.linspace(-1, 7, 41)})
    _, (depths,) = radials(conform_bathymetry(grid), np.array([90.0]), 300e3, [60, 0])
    on_a_sphere = np.degrees(np.arcsin(np.sin(np.radians(60)) * np.cos(300 / 6390)))
    assert depths[-1] == pytest.approx(2000 + 1000 * (on_a_sphere - 60), abs=0.5)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_fill_value_is_a_hole_that_matters_only_on_a_radial(study, engine):
    grid = chart()
    grid["elevation"][20, 10] = np.nan
    grid.to_netcdf("chart.nc", engine=engine, encoding={"elevation": {"dtype": "i2", "_FillValue": -32767}})
    bathymetry = uwflow.read("chart.nc", kind="bathymetry")
    assert radials(bathymetry, BEARINGS[:4], 8000, [0, 0])[1][2, -1] == pytest.approx(84, abs=0.5)
    with pytest.raises(
        InputError, match=r"chart.nc has a hole at 5,2\d\d m on a bearing of 270°.*1 of 5.*`azimuths`"
    ):
        radials(bathymetry, BEARINGS, 8000, [0, 0])


def test_holes_and_edges_beyond_land_do_not_matter():
    grid = chart()
    grid["elevation"][:, 25] = 1
    grid["elevation"][:, 26:] = np.nan
    ranges, (depths,) = radials(conform_bathymetry(grid), np.array([90.0]), 30_000, [0, 0])
    assert (depths[ranges < 2700] > 0).all()
    assert (depths[ranges > 2800] <= 0).all()


@pytest.mark.parametrize(
    ("origin", "reach", "message"),
    [
        (None, 1000, r"chart.nc is a chart.*Set `origin` to \[lat, lon\]"),
        ([20, 0], 1000, r"off the chart .*chart.nc.*exchanged: try \[0, 20\]"),
        ([0, -20], 1000, r"longitudes 19.9 to 20.1\. Correct it"),
        ([0.1, 20.1], 1000, r"on land in .*chart.nc, 7 m above"),
        ([-0.1, 19.9], 1000, r"has a hole at `origin`"),
        ([0.05, 20], 8000, r"reaches only 5,5\d\d m on a bearing of 0°.*`ranges`.*`azimuths`.*larger chart"),
    ],
)
def test_a_chart_that_does_not_serve_the_array_says_why(study, origin, reach, message):
    grid = chart(20)
    grid["elevation"][-1, -1], grid["elevation"][0, 0] = 7, -32768
    grid.to_netcdf("chart.nc")
    with pytest.raises(InputError, match=message):
        radials(uwflow.read("chart.nc", kind="bathymetry"), BEARINGS, reach, origin)


def test_a_dataset_that_is_no_chart_in_degrees_is_refused():
    with pytest.raises(InputError, match="Convert a projected chart"):
        conform_bathymetry(chart().assign_coords(lat=("lat", OFFSETS, {"units": "km"})))
    with pytest.raises(InputError, match=r"It holds temperature\(lat, lon\)"):
        conform_bathymetry(chart().rename(elevation="temperature"))


@pytest.mark.parametrize(
    ("header", "sign", "centre"),
    [
        ("lon lat depth\n", 1, 0),
        ("x y z\n", -1, -70),
        ("", -1, 10),
        ("", 1, 180),
        ("Long Lat Elevation\n", -1, 180),
    ],
)
def test_a_gridded_xyz_table_may_be_shuffled_and_lack_nodes(study, header, sign, centre):
    north, east = (values.ravel() for values in np.meshgrid(OFFSETS, OFFSETS))
    kept = np.random.default_rng(0).permutation(np.flatnonzero((north > -0.05) | (east > -0.05)))
    bathymetry = read(study, xyz(header, north[kept], east[kept], sign, centre), "chart.xyz")
    assert bathymetry["depth"].shape == (41, 41)
    assert_is_the_plane(bathymetry, centre)
    with pytest.raises(InputError, match="hole"):
        radials(bathymetry, np.array([225.0]), 10_000, [0, centre])


@pytest.mark.parametrize("centre", [0, 180])
def test_scattered_soundings_are_interpolated_but_not_across_a_wide_gap(study, centre):
    north, east = np.random.default_rng(0).uniform(-0.1, 0.1, (2, 4000))
    kept = np.hypot(north + 0.05, east + 0.05) > 0.035
    text = xyz("lon lat depth\n", north[kept], east[kept], centre=centre)
    assert_is_the_plane(read(study, text), centre)
    with pytest.raises(InputError, match="hole"):
        radials(read(study, text), np.array([225.0]), 8000, [0, centre])
    assert radials(read(study, text, max_gap=9000), np.array([225.0]), 8000, [0, centre])[1].min() > 0


def test_survey_lines_are_joined_across_their_spacing(study):
    north = np.repeat(np.linspace(-0.1, 0.1, 9), 400) + np.random.default_rng(0).normal(0, 1e-5, 3600)
    assert_is_the_plane(read(study, xyz("lon lat depth\n", north, np.tile(np.linspace(-0.1, 0.1, 400), 9))))


def test_show_describes_a_radial_and_a_chart_and_takes_no_track_for_one(study, command):
    def shown(*arguments):
        return json.loads(command("show", *arguments, "--json").out)

    facts = shown(study.write("a.bty", "'L'\n2\n0 150\n4 120\n"))
    assert (facts["kind"], facts["ranges"], facts["shallowest"]) == ("bathymetry", [0, 4000], 120)
    assert shown(study.write("a.csv", "lon,lat,depth\n1,1,9\n1,2,9\n2,1,9\n2,2,9\n"))["form"] == "chart"
    assert shown(study.write("track.csv", "range,depth,power\n900,50,1\n"))["kind"] == "table"
    chart(180).to_netcdf("chart.nc")
    facts = shown("chart.nc", "--kind", "bathymetry")
    assert (facts["longitudes"], facts["spacing"]) == ([179.9, -179.9], [552.9, 556.6])


def test_only_a_window_of_a_chart_the_size_of_gebco_is_read_in_a_run(study, command):
    latitudes, longitudes = ((np.arange(2 * 240 * half) + 0.5) / 240 - half for half in (90, 180))
    with h5netcdf.File("earth.nc", "w") as file:
        file.dimensions = {"lat": latitudes.size, "lon": longitudes.size}
        file.create_variable("lat", ("lat",), data=latitudes)
        file.create_variable("lon", ("lon",), data=longitudes)
        elevation = file.create_variable(
            "elevation", ("lat", "lon"), "i2", chunks=(240, 240), fillvalue=-32767
        )
        rows = slice(21_550, 21_650)
        for columns, centre in (slice(0, 50), -180), (slice(-50, None), 180):
            elevation[rows, columns] = -plane(
                latitudes[rows, np.newaxis], longitudes[columns] - centre
            ).round()
    study.write(
        "seabed.py",
        """
        from typing import Annotated
        import numpy as np
        import xarray as xr
        from uwflow import Kind, stage
        from uwflow.kinds.bathymetry import radials

        @stage
        def cut(chart: Annotated[xr.Dataset, Kind("bathymetry")]) -> xr.Dataset:
            ranges, depths = radials(chart, np.array([0.0, 90, 270]), 8000, [0, 180])
            return xr.Dataset({"depth": (("azimuth", "range"), depths)}, {"range": ranges})
        """,
    )
    study.graph(
        "inputs: {chart: bathymetry}\nnodes: "
        "{cut: {stage: 'seabed:cut', inputs: {chart: chart}}}\noutputs: {cut: cut}"
    )
    tracemalloc.start()
    try:
        depths = study.run(inputs={"chart": "earth.nc"}, out="out").outputs["cut"]["depth"]
        assert command("show", "earth.nc", "--kind", "bathymetry").status == 0
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(depths[:, -1], [140, 84, 116], atol=0.5)
    assert peak < 100e6  # Its depths are 15 GB.


@pytest.mark.parametrize("name", ["chart.zarr", "chart.nc"])
def test_zarr_and_netcdf_3_charts_are_read_only_around_the_radials(study, name):
    degrees = np.linspace(-10, 10, 4001)
    elevation = np.full((4001, 4001), -100, "i2")
    grid = xr.Dataset({"elevation": (("lat", "lon"), elevation)}, {"lat": degrees, "lon": degrees})
    grid.to_zarr(name, consolidated=False) if name.endswith("zarr") else grid.to_netcdf(name, engine="scipy")
    tracemalloc.start()
    try:
        _, depths = radials(uwflow.read(name, kind="bathymetry"), BEARINGS, 8000, [0, 0])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(depths, 100)
    assert peak < elevation.nbytes
