"""Pieces and sweep points are joined as their functions meant them, or not at all."""

import json
import zipfile

import numpy as np
import pytest
import soundfile
import xarray as xr

import uwflow

EVENTS = [5, 99, 100, 395, 999]
STAGES = f"""
    import numpy as np
    import pandas as pd
    import xarray as xr
    from uwflow import Map, Scan, stage, without_overlap

    @stage
    def sound(*, count: int = 1000):
        level = np.isin(np.arange(count), {EVENTS}) * 1.0
        return xr.Dataset({{"level": ("t", level)}}, {{"t": range(count)}})

    def events(data):
        return data["t"].values[data["level"].values > 0]

    @stage(pattern=Map("t", size=100, overlap=10, into="event"))
    def labelled(data):
        return xr.Dataset({{"at": ("event", events(data))}}, {{"t": ("event", events(data))}})

    @stage(pattern=Map("t", size=100, overlap=10, into="event", trim=False))
    def by_itself(data):
        return xr.Dataset({{"at": ("event", events(data.isel(t=without_overlap(data, "t"))))}})

    @stage(pattern=Map("t", size=100, overlap=10, into="event"))
    def unclear(data):
        return xr.Dataset({{"at": ("event", events(data))}})

    @stage(pattern=Map("t", size=100, overlap=20))
    def every_fourth(data):
        return data.isel(t=slice(None, None, 4))

    @stage(pattern=Map("event"))
    def doubled(data):
        return data * 2

    @stage(pattern=Map("event"))
    def one_at_a_time(data):
        return xr.Dataset({{"twice": ("event", [2 * data["at"].item()])}})

    @stage(pattern=Map("t", size=500))
    def described(data, *, key: str):
        data["level"].attrs[key] = 2.0 if data["t"][0] else 1.0
        return data

    @stage(pattern=Map("t", size=100, overlap=10, into="event", trim=False))
    def after_cleaning(data):
        return by_itself(data.fillna(0))

    @stage(pattern=Map("t", size=100, overlap=20))
    def in_bins(data):
        return data.groupby((data["t"] + 3) // 10 * 10 - 3).sum()

    @stage(pattern=Map("t", size=200, into="event"))
    def with_noise(data):
        return xr.Dataset({{"at": ("event", events(data)), "noise": data["level"].mean()}})

    @stage(pattern=Map("t", size=250))
    def with_floor(data):
        return data.assign(floor=[0, 0.0, 5.0, 0][data["t"][0].item() // 250])

    @stage(pattern=Map("sample", size=100, overlap=10))
    def amplified(data, *, is_automatic: bool = False):
        gain = 1 / data["pressure"].max().item() if is_automatic else 2
        return data.assign(pressure=data["pressure"] * gain, gain=gain)

    @stage
    def ships(*, count: int):
        kinds, times = pd.Categorical(["tug", "ferry"]), [np.datetime64("2020-01-01")] * count
        return xr.Dataset({{"kind": ("ship", kinds), "when": ("event", times)}})

    @stage
    def ticks(*, count: int):
        assert count, "no ticks"
        return xr.Dataset({{"tick": ("n", 2**53 + 1 + 2 * np.arange(count))}}, {{"n": range(count)}})

    @stage
    def ranges(*, unit: str):
        return xr.Dataset({{"loss": ("range", [60.0])}}, {{"range": ("range", [1.0], {{"units": unit}})}})

    @stage
    def unbounded():
        return xr.Dataset({{"x": ((), 1, {{"limit": np.inf}})}}, attrs={{"floor": -np.inf}})

    @stage
    def peak(data):
        return xr.Dataset({{"peak": data["pressure"].max(keep_attrs=True)}})
"""


@pytest.fixture
def result(study):
    """Runs stages in a chain. Keyword arguments are for the run, and reach the last node as `last.name`."""
    study.write("mine.py", STAGES)

    def run(*stages, first="", **options):
        names = [*stages[:-1], "last"]
        lines = [
            f'  {name}: {{stage: "mine:{stage}", inputs: {{{f"data: {before}" if before else first}}}}}'
            for before, name, stage in zip(["", *names], names, stages, strict=False)
        ]
        inputs = "inputs: {data: recording}\n" * bool(first)
        study.graph(inputs + "nodes:\n" + "\n".join(lines) + "\noutputs: {last: last}")
        return study.run(**options).outputs["last"]

    return run


@pytest.mark.parametrize("detector", ["labelled", "by_itself", "after_cleaning"])
def test_a_detector_with_overlap_reports_each_event_once(result, detector):
    assert result("sound", detector)["at"].values.tolist() == EVENTS


def test_events_that_cannot_be_placed_are_refused_with_the_remedy(result):
    with pytest.raises(uwflow.StageError, match=r'"last".*\(at\).*unclear.*coordinate "t".*trim=False'):
        result("sound", "unclear")


def test_a_map_with_overlap_may_thin_its_input(result):
    assert result("sound", "every_fourth")["t"].values.tolist() == list(range(0, 1000, 4))


def test_a_bin_may_start_before_the_first_label(result):
    binned = result("sound", "in_bins")["level"]
    assert binned["t"].values.tolist() == list(range(-3, 1000, 10))
    assert binned[binned > 0].to_series().to_dict() == {-3: 1, 97: 2, 387: 1, 997: 1}


def test_overlap_leaves_a_recordings_clock_as_it_was(result):
    starts = np.array(["2020-01-01T00", "2020-01-01T01"], "M8[ns]")
    clock = {
        "sample_rate": 100.0,
        "segment_sample": ("segment", [0, 150]),
        "segment_time": ("segment", starts),
    }
    sound = xr.Dataset({"pressure": (("sample", "channel"), np.arange(1.0, 301)[:, None])}, clock)
    amplified = result("amplified", first="data: data", inputs={"data": sound})
    assert amplified["segment_sample"].values.tolist() == [0, 150]
    np.testing.assert_array_equal(amplified["segment_time"], starts)
    with pytest.raises(uwflow.InputError, match=r'"last".*"gain" differs between.*Give it the dimension'):
        result("amplified", first="data: data", inputs={"data": sound}, params={"last.is_automatic": True})


@pytest.mark.parametrize(("stage", "name"), [("with_noise", "noise"), ("with_floor", "floor")])
def test_a_value_that_differs_in_any_piece_is_refused(result, stage, name):
    with pytest.raises(uwflow.StageError, match=f'"last".*differ between pieces, as "{name}" does. Give'):
        result("sound", stage)


@pytest.mark.parametrize("counts", [[0, 1], [1]])
def test_a_sweep_takes_categories_and_points_with_no_events(result, counts):
    ships = result("ships", sweep={"last.count": counts})
    assert ships["kind"].values.tolist() == [["tug", "ferry"]] * len(counts)
    assert ships["when"].count("event").values.tolist() == counts
    assert ships["when"].dtype.kind == "M"


def test_a_map_over_no_events_gives_an_empty_result(result):
    quiet = {"sound.count": 5}
    empty = result("sound", "labelled", "doubled", params=quiet)
    assert (empty["at"].shape, empty["at"].dtype) == ((0,), int)
    with pytest.warns(uwflow.UwflowWarning, match='no labels along "event"'):
        assert result("sound", "labelled", "one_at_a_time", params=quiet).sizes == {"event": 0}


@pytest.mark.parametrize("key", ["units", "scale_factor", "add_offset"])
def test_pieces_whose_numbers_mean_different_things_are_refused(result, key):
    with pytest.raises(uwflow.InputError, match=rf'"last".*"level" has {key} "1.0".*{key} "2.0".*Make'):
        result("sound", "described", params={"last.key": key})


def test_another_attribute_that_differs_between_pieces_is_warned_of(result):
    with pytest.warns(uwflow.UwflowWarning, match='"gain" of "level" differs between pieces'):
        assert result("sound", "described", params={"last.key": "gain"})["level"].attrs == {"gain": 1.0}


def test_metres_are_not_joined_with_kilometres(result):
    with pytest.raises(uwflow.InputError, match=r'"last".*"range" has units "km".*units "m".*Make'):
        result("ranges", sweep={"last.unit": ["m", "km"]})


def test_a_calibrated_recording_is_not_joined_with_an_uncalibrated_one(study, result):
    soundfile.write("sound.wav", np.full(100, 0.5), 1000)
    study.write(
        "data_catalog.yaml",
        """
        version: 1
        datasets:
          raw: {kind: recording, path: sound.wav}
          calibrated: {kind: recording, path: sound.wav, sensitivity: -170}
        """,
    )
    with pytest.raises(uwflow.InputError, match=r'"last".*"peak" has .*units.*Make'):
        result("peak", first="data: data", sweep={"data": ["raw", "calibrated"]})


def test_large_integers_stay_exact_in_a_ragged_sweep_and_beside_a_failed_point(result):
    ticks = result("ticks", sweep={"last.count": [0, 1, 2]}, keep_going=True)["tick"]
    assert ticks.fillna(0).values.tolist() == [[0, 0], [2**53 + 1, 0], [2**53 + 1, 2**53 + 3]]


def test_an_infinite_attribute_leaves_every_zarr_json_valid(study, result):
    assert result("unbounded", out="out")["x"].attrs == {"limit": np.inf}
    texts = [path.read_bytes() for path in study.files("out/**/zarr.json")]
    with zipfile.ZipFile(*study.files(".uwflow/pieces/*/*.zip")) as pack:
        texts += [pack.read(name) for name in pack.namelist() if name.endswith("zarr.json")]
    assert len(texts) == 5
    for text in texts:
        json.loads(text, parse_constant=pytest.fail)
    assert xr.open_zarr("out/last.zarr")["x"].values == 1
