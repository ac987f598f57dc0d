import shutil

import numpy as np
import psutil
import pytest
import soundfile

from tests.formats.sound.sound_files import noise, write_sio, write_sound
from uwflow.errors import InputError, UwflowWarning
from uwflow.formats.sound.deployment import read_recording
from uwflow.kinds.recording import describe_recording

pytestmark = pytest.mark.filterwarnings("error")


def name(second, prefix="vla"):
    return f"{prefix}_20200101T00{int(second) // 60:02}{int(second) % 60:02}Z.wav"


def deployment(folder, sound, periods, prefix="vla"):
    """One file for each (start, stop) in seconds of a 1 kHz sound, named to the second."""
    return [
        write_sound(folder / name(start, prefix), sound[round(start * 1000) : round(stop * 1000)])
        for start, stop in periods
    ]


def read(files, **options):
    return read_recording(files, **options).dataset


def seconds(recording):
    return ((recording.segment_time.values - np.datetime64("2020-01-01")) / np.timedelta64(1, "s")).tolist()


def test_the_six_amar_files_form_one_array(shared_data):
    files = sorted(map(str, (shared_data / "field_files/amar").glob("*.wav")))
    recording = read(files[::-1])
    expected = np.stack([soundfile.read(file, 544_000, dtype="float32")[0] for file in files], axis=1)
    np.testing.assert_array_equal(recording.pressure, expected)
    assert recording.sample_rate == 32_000
    assert recording.segment_time.values == [np.datetime64("2019-09-20T16:38:58")]


def test_the_three_soundtrap_files_form_one_recording(shared_data):
    files = sorted(map(str, (shared_data / "field_files/soundtrap").glob("*.flac")))
    recording = read(files)
    expected = np.concatenate([soundfile.read(file, dtype="float32")[0] for file in files])
    np.testing.assert_array_equal(recording.pressure[:, 0], expected)
    facts = describe_recording(recording)
    assert (facts["start"], facts["gaps"], facts["sample_rate"]) == ("2021-06-10T03:36:55Z", [], 8000)
    assert [round(each["seconds"] * 8000) for each in facts["overlaps"]] == [137, 292]


def test_files_are_ordered_by_time_and_a_duty_cycle_leaves_gaps(tmp_path):
    sound = noise(30_000)
    files = deployment(tmp_path, sound, [(20, 25)], "a") + deployment(tmp_path, sound, [(0, 5), (5, 19)], "b")
    recording = read(files)
    np.testing.assert_array_equal(recording.pressure, np.concatenate([sound[:19_000], sound[20_000:25_000]]))
    assert describe_recording(recording)["gaps"] == [{"start": "2020-01-01T00:00:19Z", "seconds": 1.0}]


def test_samples_that_two_files_share_are_kept_once(tmp_path):
    sound = noise(30_000, 2)
    recording = read(deployment(tmp_path, sound, [(0, 10.3), (10, 22), (20, 30)]))
    np.testing.assert_array_equal(recording.pressure, sound)
    assert seconds(recording) == [0]


def test_names_rounded_to_the_second_leave_no_gap(tmp_path):
    sound = noise(81_920)
    files = deployment(tmp_path, sound, [(8.192 * each, 8.192 * (each + 1)) for each in range(10)])
    with pytest.warns(UwflowWarning, match="gap_tolerance"):
        recording = read(files)
    np.testing.assert_array_equal(recording.pressure, sound)
    assert seconds(recording) == [0]


def test_shared_samples_are_found_where_the_names_are_rounded(tmp_path):
    sound = noise(41_216, 2)
    files = deployment(tmp_path, sound, [(8.192 * each, 8.192 * (each + 1) + 0.256) for each in range(5)])
    recording = read(files)
    np.testing.assert_array_equal(recording.pressure, sound)
    assert [each["seconds"] for each in describe_recording(recording)["overlaps"]] == [0.256] * 4


@pytest.mark.parametrize("cycle", [[0], [0, 0.5, 0.25, -0.5, 0.125, 0, 0.75]])
def test_silence_or_a_steady_tone_is_not_taken_for_shared_samples(tmp_path, cycle):
    sound = np.resize(np.float32(cycle), (19_900, 1))
    files = deployment(tmp_path, sound, [(0, 9.95)])
    files.append(write_sound(tmp_path / name(10), sound[9950:]))
    np.testing.assert_array_equal(read(files).pressure, sound)


def test_an_overlap_of_other_sound_is_announced_if_it_is_taken_for_rounding(tmp_path):
    files = [write_sound(tmp_path / name(10 * each), noise(10_300, seed=each)) for each in range(2)]
    with pytest.warns(UwflowWarning, match="0.3 s before .* gap_tolerance"):
        assert read(files).sizes["sample"] == 20_600
    with pytest.warns(UwflowWarning, match="overlap was left out"):
        assert read(files, gap_tolerance=0).sizes["sample"] == 20_300


def test_short_gaps_that_add_up_are_not_taken_for_rounding(tmp_path):
    files = deployment(tmp_path, noise(50_000), [(start, start + 9.6) for start in range(0, 50, 10)])
    assert seconds(read(files)) == [0, 10, 20, 30, 40]
    assert seconds(read(files[:2], gap_tolerance=0)) == [0, 10]


def test_a_fast_sample_clock_never_strays_a_second_from_the_names(tmp_path):
    files = [write_sound(tmp_path / name(300 * each), noise(30_020, seed=each), 100) for each in range(8)]
    with pytest.warns(UwflowWarning, match="overlap was left out|taken for rounding"):
        recording = read(files)
    assert seconds(recording) == [0, 1501]
    assert describe_recording(recording)["gaps"] == []


def test_files_of_one_channel_each_are_in_the_order_of_their_numbers(tmp_path):
    sound = noise(4000, 11)
    files = [
        file
        for channel in range(11)
        for file in deployment(
            tmp_path, sound[:, channel], [(0, 2), (2, 4 - channel / 1000)], f"AMAR.{channel + 1}"
        )
    ]
    np.testing.assert_array_equal(read(sorted(files)).pressure, sound[:3990])
    with pytest.raises(InputError, match="does not have the 11 files"):
        read(files[1:])
    with pytest.warns(UwflowWarning, match="its time is a gap"):
        np.testing.assert_array_equal(read(files[1:], unreadable="gap").pressure, sound[2000:3990])


def test_a_file_listed_twice_or_copied_is_reported_and_read_once(tmp_path):
    sound = noise(4000)
    files = deployment(tmp_path / "card", sound, [(0, 2), (2, 4)])
    with pytest.warns(UwflowWarning, match="listed twice"):
        np.testing.assert_array_equal(read([*files, files[0]]).pressure, sound)
    copies = [shutil.copy(files[0], tmp_path), shutil.copy(files[1], files[1].replace(".wav", " (1).wav"))]
    with pytest.warns(UwflowWarning, match="is a copy of"):
        np.testing.assert_array_equal(read([*files, *map(str, copies)]).pressure, sound)


@pytest.mark.parametrize(
    ("other", "samples", "rate", "message"),
    [
        (name(10), noise(100), 2000, "sample rate changes from 1000 Hz .* to 2000 Hz in .*000010Z"),
        (name(10), noise(100, 2), 1000, "channels changes from 1 .* to 2 in .*000010Z"),
        (name(4, "hla"), noise(10_000, seed=1), 1000, "one recorder's files"),
        ("test.wav", noise(100), 1000, "test.wav has no start time"),
    ],
)
def test_a_file_that_does_not_belong_is_named(tmp_path, other, samples, rate, message):
    files = [*deployment(tmp_path, noise(10_000), [(0, 10)]), write_sound(tmp_path / other, samples, rate)]
    with pytest.raises(InputError, match=message):
        read(files)


def test_an_unreadable_file_stops_the_read_unless_it_may_be_a_gap(tmp_path):
    files = deployment(tmp_path, noise(6000), [(0, 2), (2, 4), (4, 6)])
    (tmp_path / name(2)).write_bytes(bytes(4044))
    with pytest.raises(InputError, match=f"{name(2)} is not WAV.*unreadable: gap"):
        read(files)
    with pytest.warns(UwflowWarning, match=name(2)):
        facts = describe_recording(read(files, unreadable="gap"))
    assert facts["gaps"] == [{"start": "2020-01-01T00:00:02Z", "seconds": 2.0}]
    assert [each["file"] for each in facts["damaged"]] == [files[1]]


def test_a_file_cut_short_leaves_a_gap_however_small(tmp_path):
    files = deployment(tmp_path, noise(4000), [(0, 2), (2, 4)])
    (tmp_path / name(0)).write_bytes((tmp_path / name(0)).read_bytes()[:-20])
    with pytest.warns(UwflowWarning, match="cut short"):
        assert read(files).segment_sample.values.tolist() == [0, 1990]


def test_files_with_no_time_are_laid_out_by_their_names_or_refused(tmp_path):
    sound = noise(1000, 2)
    hydrophones = [write_sound(tmp_path / f"tank_ch{each}.wav", sound[:, each]) for each in range(2)]
    with pytest.warns(UwflowWarning, match="side by side"):
        np.testing.assert_array_equal(read(hydrophones).pressure, sound)
    files = [write_sound(tmp_path / f"tank_{each}.wav", sound[:, each]) for each in range(2)]
    with pytest.raises(InputError, match="Set layout"):
        read(files)
    recording = read(files, layout="sequence")
    np.testing.assert_array_equal(recording.pressure[:, 0], sound.T.ravel())
    assert describe_recording(recording)["start"] is None


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("tank.wav", {"start_time": "2020-01-01T01:00:05+01:00"}),
        ("tank_19700101_000000.wav", {"start_time": "2020-01-01 01:00:05", "timezone": "+01:00"}),
        ("tank_20191231_170005.wav", {"timezone": -7}),
        (name(0), {"clock_offset": 5}),
        ("01012020-000005.wav", {"time_format": "%d%m%Y-%H%M%S"}),
    ],
)
def test_the_catalog_sets_the_clock(tmp_path, file, options):
    assert seconds(read([write_sound(tmp_path / file, noise(10))], **options)) == [5]


def test_scripps_names_with_no_year_still_place_files_against_each_other(tmp_path):
    files = [write_sio(tmp_path / each, noise(100)) for each in ("J1320000.sio", "J1312359.sio")]
    assert describe_recording(read(files, sample_rate=10))["gaps"] == [{"start": 10.0, "seconds": 50.0}]


def test_calibration_gives_pascals(tmp_path):
    file = write_sound(tmp_path / "a.wav", np.full((10, 3), 0.5))
    # 0.5 of 2 V is 1 V, or 0.1 V before 20 dB of gain. At -180 dB re 1 V/µPa, 1 Pa gives 1 mV.
    pressure = read([file], sensitivity=[-180, 0, -160], gain=20, full_scale=2, channels=[0, 2]).pressure
    np.testing.assert_allclose(pressure[0], [100, 10], rtol=1e-6)
    assert (pressure.units, pressure.channel.values.tolist()) == ("Pa", [0, 2])
    np.testing.assert_allclose(read([file], sensitivity=180).pressure[0], 500, rtol=1e-6)


@pytest.mark.parametrize(
    "options", [{"channels": [3]}, {"sensitivity": [-170, -171]}, {"start_time": "noon"}]
)
def test_an_option_that_does_not_fit_is_named(tmp_path, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read([write_sound(tmp_path / "a.wav", noise(10, 3))], **options)


def test_spans_say_which_file_fills_which_samples_and_no_file_stays_open(tmp_path):
    files = deployment(tmp_path, noise(5000), [(0, 2.5), (2, 5)])
    source = read_recording(files)
    assert [(each.file, each.start, each.stop, each.detail[0]) for each in source.spans] == [
        (files[0], 0, 2500, 0),
        (files[1], 2500, 5000, 500),
    ]
    source.dataset.load()
    assert not {each.path for each in psutil.Process().open_files()} & set(files)
