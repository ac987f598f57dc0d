"""Each recorder's own time is read back, and a damaged one is never believed in silence."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.sound.recorders import audiomoth, bext, guano, soundtrap_log, write_xwav
from tests.formats.sound.sound_files import noise, write_sound, write_wav
from uwflow.errors import InputError, UwflowWarning, collect_warnings
from uwflow.formats.sound.deployment import read_recording

pytestmark = pytest.mark.filterwarnings("error")

START = datetime(2022, 3, 4, 18, 5, 6)
NAME = "5001.220304180506"
TIMES = st.datetimes(datetime(2001, 1, 1), datetime(2060, 1, 1)).map(
    lambda time: time.replace(microsecond=time.microsecond // 1000 * 1000)
)
ZONES = st.sampled_from(
    [("", 0), ("-3", -180), ("+10", 600), ("+5:30", 330), ("-0:30", -30), ("-09:30", -570)]
)


def read(file, **options):
    return read_recording([str(file)], **options).dataset


def starts(recording):
    return recording.segment_time.values.astype("datetime64[us]").tolist()


def after(*seconds):
    return [START + timedelta(seconds=later) for later in seconds]


def with_log(folder, start, more="", name=f"{NAME}.wav"):
    (folder / name).with_suffix(".log.xml").write_text(soundtrap_log(start, more))
    return write_sound(folder / name, noise(100))


@settings(max_examples=25)
@given(TIMES, ZONES, st.sampled_from(["before", "after"]), st.sampled_from(["T", " "]))
def test_a_time_with_a_zone_is_read_back(tmp_path, time, zone, place, between):
    local = time + timedelta(minutes=zone[1])
    for stamp in (audiomoth(local, f"(UTC{zone[0]}) "), guano(local.isoformat(between) + (zone[0] or "Z"))):
        recording = read(write_wav(tmp_path / "a.wav", noise(101), **{place: stamp}), timezone=-7)
        assert starts(recording) == [time]
        np.testing.assert_array_equal(recording.pressure, noise(101))


@settings(max_examples=15)
@given(TIMES, st.sampled_from(["before", "after"]))
def test_a_time_with_no_zone_is_read_back_in_the_catalogs(tmp_path, time, place):
    for stamp in (bext(time), guano(time.isoformat())):
        file = write_wav(tmp_path / "a.wav", noise(100), **{place: stamp})
        assert starts(read(file)) == [time]
        assert starts(read(file, timezone=-7)) == [time + timedelta(hours=7)]


def test_the_first_audiomoths_kept_utc(tmp_path):
    assert starts(read(write_wav(tmp_path / "a.wav", noise(9), audiomoth(START, "")), timezone=2)) == [START]


def test_an_audiomoth_comment_is_found_in_flac(tmp_path):
    with soundfile.SoundFile(tmp_path / "a.flac", "w", 1000, 1) as file:
        file.comment = "Recorded at 15:05:06 04/03/2022 (UTC-3) during deployment 0123456789ABCDEF."
        file.write(noise(100))
    assert starts(read(tmp_path / "a.flac")) == [START]


@pytest.mark.parametrize("reference", [0, 3_600_000, 2**63])
def test_a_timecode_in_bext_is_not_the_time_of_day(tmp_path, reference):
    assert starts(read(write_wav(tmp_path / "a.wav", noise(9), bext(START, reference=reference)))) == [START]


@pytest.mark.parametrize(
    "stamp",
    [bext(datetime(2024, 1, 1, 9), "REAPER"), bext(datetime(2000, 1, 1, 0, 5)), guano("1970-01-01T00:00:09")],
)
def test_an_editors_time_and_a_clock_that_was_never_set_are_passed_over(tmp_path, stamp):
    assert starts(read(write_wav(tmp_path / f"{NAME}.wav", noise(9), stamp))) == [START]


@settings(max_examples=30)
@given(
    TIMES,
    st.sampled_from(
        [
            "%Y-%m-%dT%H:%M:%S",
            "%Y-%m-%d %H:%M:%S UTC",
            "%Y/%m/%d %H:%M:%S",
            "%d/%m/%Y %H:%M:%S",
            "%m/%d/%Y %I:%M:%S %p",
            "%d.%m.%Y %H.%M.%S",
            "%d-%b-%y %I:%M:%S %p",
        ]
    ),
    st.sampled_from(["wav", "flac"]),
)
def test_a_soundtrap_log_is_read_back_in_any_regions_spelling(tmp_path, time, spelling, suffix):
    name = f"5001.{time - timedelta(hours=7):%y%m%d%H%M%S}.{suffix}"
    more = f'SamplingStartTimeSubS="{time.microsecond} us"'
    file = with_log(tmp_path, time.strftime(spelling).replace("PM", "p.m."), more, name)
    with pytest.warns(UwflowWarning, match="by its SoundTrap log"):
        source = read_recording([file])
    assert starts(source.dataset) == [time]
    assert source.files == (file, str(Path(file).with_suffix(".log.xml")))


@pytest.mark.parametrize("start", ["04/03/2022 18:05:06", "2022-03-04 19:05:06 CET", ""])
def test_a_log_whose_time_is_in_doubt_is_named_and_not_used(tmp_path, start):
    with pytest.warns(UwflowWarning, match=r"site\.log\.xml gives no start time"):
        assert read(with_log(tmp_path, start, name="site.wav")).segment_time.dtype.kind == "m"


@settings(max_examples=25)
@given(
    TIMES,
    st.sampled_from([0, 1, 2, ord("1"), ord("2")]),
    st.sampled_from([1, 4]),
    st.lists(st.sampled_from([0, 0, 0.25, 298]), max_size=5),
)
def test_a_harps_duty_cycle_is_read_back(tmp_path, time, version, channels, gaps):
    seconds = np.cumsum([0, *np.add(gaps, 1.5)]).tolist()
    samples = noise(1500 * len(seconds), channels)
    recording = read(write_xwav(tmp_path / "a.x.wav", samples, time, seconds, version))
    firsts = [0, *(np.flatnonzero(gaps) + 1)]
    assert starts(recording) == [time + timedelta(seconds=seconds[first]) for first in firsts]
    assert recording.segment_sample.values.tolist() == [1500 * first for first in firsts]
    np.testing.assert_array_equal(recording.pressure, samples)


@pytest.mark.parametrize("seconds", [[0, 1.333, 2.666, 4], [0, 1, 2, 4]])
def test_the_rounding_of_a_harps_times_is_no_gap(tmp_path, seconds):
    assert starts(read(write_xwav(tmp_path / "a.x.wav", noise(16_000), START, seconds, rate=3000))) == [START]


@pytest.mark.parametrize("bad", [None, -5e7, 5e7])
@pytest.mark.parametrize("place", [1, 2])
def test_a_raw_file_with_a_bad_time_follows_on_or_is_left_out_of_a_duty_cycle(tmp_path, bad, place):
    samples = noise(4000)
    for step, fate in ((1, "taken to follow on"), (60, "left out")):
        seconds = [bad if index == place else index * step for index in range(4)]
        with pytest.warns(UwflowWarning, match=f"1 of its 4 raw files, which were {fate}"):
            recording = read(write_xwav(tmp_path / "a.x.wav", samples, START, seconds))
        kept = [index for index in range(4) if step == 1 or index != place]
        np.testing.assert_array_equal(recording.pressure[:, 0], samples.reshape(4, -1)[kept].ravel())
        assert starts(recording) == after(*([0] if step == 1 else [60 * index for index in kept]))


@pytest.mark.parametrize("bad", [None, 5e7])
def test_a_continuous_files_first_time_may_be_the_bad_one(tmp_path, bad):
    with pytest.warns(UwflowWarning, match="no valid time for 1 of its 3"):
        assert starts(read(write_xwav(tmp_path / "a.x.wav", noise(3000), START, [bad, 1, 2]))) == [START]


def test_a_harps_own_sample_rate_outranks_the_formats(tmp_path):
    with pytest.warns(UwflowWarning, match="gives 1000 Hz"):
        recording = read(write_xwav(tmp_path / "a.x.wav", noise(2000), START, [0, 1], nominal=500))
    assert (float(recording.sample_rate), starts(recording)) == (1000, [START])


@pytest.mark.parametrize(
    ("options", "late"),
    [
        ({"start_time": "2022-03-04T18:05:16"}, 10),
        ({"time_format": "%y%m%d%H%M%S"}, 0),
        ({"timezone": -1}, 3600),
    ],
)
def test_a_catalog_moves_a_harp_file_with_its_gaps(tmp_path, options, late):
    source = read_recording([write_xwav(tmp_path / f"{NAME}.x.wav", noise(2000), START, [0, 60])], **options)
    assert starts(source.dataset) == after(late, late + 60)
    assert [span.detail[0] for span in source.spans] == [0, 1000]
    assert source.dataset.encoding["deployment"]["files"] == 1


SOUND = noise(300)
WRITERS = {
    "harp": lambda path: write_xwav(path, SOUND, START, [0, 60, 120]),
    "audiomoth": lambda path: write_wav(path, SOUND, audiomoth(START)),
    "guano": lambda path: write_wav(path, SOUND, after=guano("2022-03-04T20:05:06+02:00")),
    "bext": lambda path: write_wav(path, SOUND, bext(START)),
    "log": lambda path: Path(with_log(path.parent, START.isoformat())).with_suffix(".log.xml"),
}


def outcome(folder, recorder, change):
    """The recording, or None, and all that was said of it."""
    target = Path(WRITERS[recorder](folder / f"{NAME}.wav"))
    target.write_bytes(change(target.read_bytes()))
    with collect_warnings() as said:
        try:
            recording = read(folder / f"{NAME}.wav").load()
        except InputError as error:
            recording = None
            said.append(str(error))
    assert all(NAME in message for message in said)
    return recording, said


@pytest.mark.parametrize("recorder", WRITERS)
@settings(max_examples=40)
@given(lost=st.integers(1, 60) | st.integers(1, 700))
def test_a_file_cut_anywhere_keeps_its_time_or_says_why_not(tmp_path, recorder, lost):
    recording, said = outcome(tmp_path, recorder, lambda content: content[:-lost])
    if recording is not None:
        assert starts(recording) == after(0, 60, 120)[: recording.sizes["segment"]]
        assert said or recording.sizes["sample"] in (100, 300)


@pytest.mark.parametrize("recorder", WRITERS)
@settings(max_examples=80)
@given(place=st.integers(0, 389), junk=st.binary(min_size=1, max_size=3) | st.sampled_from([b"1", b"9"]))
def test_a_corrupt_stamp_gives_the_right_start_or_a_message(tmp_path, recorder, place, junk):
    at = {"guano": 644 + place % 80, "harp": 36 + place % 160, "audiomoth": 36 + place % 80}.get(
        recorder, 36 + place
    )
    recording, said = outcome(tmp_path, recorder, lambda old: old[:at] + junk + old[at + len(junk) :])
    assert said or abs(starts(recording)[0] - START) <= timedelta(seconds=1)
