"""A deployment's clock, from the catalog, the recorder and the names together."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.formats.sound.recorders import audiomoth, bext, guano, soundtrap_log
from tests.formats.sound.sound_files import noise, write_sound, write_wav
from uwflow.errors import InputError, collect_warnings
from uwflow.formats.sound.deployment import read_recording

START = datetime(2022, 9, 28, 1)
HOUR = 3600


def at(seconds):
    return START + timedelta(seconds=seconds)


def local(seconds):
    return audiomoth(at(seconds), "(UTC-3) ")


def name(seconds, ending=""):
    return f"site_{at(seconds):%Y%m%d_%H%M%S}{ending}.wav"


def read(folder, stamps, rate=1000, seconds=10, **options):
    """Each segment's start in seconds, the shape in files, and the warnings. `stamps` are chunks by name."""
    files = [
        write_wav(folder / file, noise(seconds * rate, seed=seed), stamp, rate=rate)
        for seed, (file, stamp) in enumerate(stamps.items())
    ]
    with collect_warnings() as warned:
        recording = read_recording(files, **options).dataset
    times = recording.segment_time.values
    starts = (
        ((times - np.datetime64(START)) / np.timedelta64(1, "s")).tolist()
        if times.dtype.kind == "M"
        else None
    )
    return starts, (recording.sizes["sample"] / seconds / rate, recording.sizes["channel"]), warned


def test_the_recorder_outranks_the_names_with_one_warning(tmp_path):
    starts, _, (warning,) = read(tmp_path, {name(10 * n): local(10 * n) for n in range(30)})
    assert starts == [3 * HOUR]
    assert "(with 29 more) starts at 2022-09-28T04:00:00Z by its AudioMoth comment" in warning


@pytest.mark.parametrize(
    ("options", "start", "warnings"),
    [
        ({"start_time": "2022-09-28T01:00:05Z"}, 5, 0),
        ({"time_format": "%Y%m%d_%H%M%S"}, 0, 0),
        ({"timezone": -3}, 3 * HOUR, 0),
        ({"timezone": 1}, -HOUR, 1),
        ({"clock_offset": 5}, 3 * HOUR + 5, 1),
    ],
)
def test_the_catalog_outranks_both(tmp_path, options, start, warnings):
    starts, _, warned = read(tmp_path, {name(later): local(later) for later in (0, 60)}, **options)
    assert (starts, len(warned)) == ([start, start + 60], warnings)


def test_stamps_put_files_in_order_that_were_named_when_they_were_copied(tmp_path):
    for stamp in (bext, audiomoth):
        stamps = {name(900 + n): stamp(at(later)) for n, later in enumerate([60, 0, 10])}
        assert read(tmp_path, stamps)[:2] == ([0, 60], (3, 1))


@pytest.mark.parametrize(
    ("file", "stamp", "start"),
    [
        (name(0, ".250"), audiomoth(at(0)), 0.25),
        (name(0), guano("2022-09-28T01:00:00.5Z"), 0.5),
        ("site_20220928_0100.wav", bext(at(42)), 42),
        (name(0, "Z"), bext(at(2 * HOUR)), 0),
        ("220928010000.wav", b"", 0),
        ("201006101200.wav", audiomoth(at(0)), 0),
    ],
)
def test_a_name_and_a_stamp_that_agree_give_the_finer_time_and_no_warning(tmp_path, file, stamp, start):
    assert read(tmp_path, {file: stamp}) == ([start], (1, 1), [])


def test_logs_a_second_either_side_of_the_names_leave_no_gap(tmp_path):
    for later, error in zip((0, 10, 20), (-1, -1, 0), strict=True):
        log = soundtrap_log(at(later + error + 7 * HOUR).isoformat())
        (tmp_path / name(later)).with_suffix(".log.xml").write_text(log)
    assert read(tmp_path, {name(later): b"" for later in (0, 10, 20)})[:2] == ([7 * HOUR], (3, 1))


@pytest.mark.parametrize("stamped", [0, 10, 20])
@pytest.mark.parametrize(
    ("stamp", "shift"), [(local, 3 * HOUR), (lambda later: audiomoth(at(later + 47)), 47)]
)
def test_files_with_no_stamp_stay_on_the_clock_of_those_with_one(tmp_path, stamped, stamp, shift):
    stamps = {name(later): stamp(later) if later == stamped else b"" for later in (0, 10, 20)}
    assert read(tmp_path, stamps)[:2] == ([shift], (3, 1))


@pytest.mark.parametrize(
    "stamps",
    [
        [bext(at(0))] * 3,
        [bext(at(-500))] * 3,
        [guano(at(-900).isoformat() + "Z")] * 3,
        [bext(at(10**6 + later)) for later in (0, 1, 2)],
        [bext(at(10**6 + later)) for later in (0, 70, 200)],
        [b"", bext(at(10**6)), b""],
        [bext(at(0)), bext(at(10**6)), bext(at(20))],
    ],
)
def test_a_copied_stamp_or_the_time_of_an_export_leaves_the_names_in_force(tmp_path, stamps):
    starts, shape, (warning,) = read(tmp_path, dict(zip(map(name, (0, 10, 20)), stamps, strict=True)))
    assert (starts, shape) == ([0], (3, 1))
    assert "was not used" in warning


def test_pieces_cut_from_one_file_keep_its_zone(tmp_path):
    starts, _, _ = read(tmp_path, {name(hours * HOUR): local(0) for hours in range(4)})
    assert starts == [hours * HOUR for hours in range(3, 7)]


@pytest.mark.parametrize(
    "file", [lambda later, n: name(later, f"_ch{n}"), lambda later, n: f"T{later}_Tr{n}.wav"]
)
def test_channels_that_are_stamped_a_moment_apart_stay_together(tmp_path, file):
    stamps = {file(later, n): bext(at(later + 0.7 * n)) for later in (0, 60) for n in range(3)}
    assert read(tmp_path, stamps) == ([0, 60], (2, 3), [])


def test_stamps_order_files_with_no_time_in_their_names(tmp_path):
    stamps = {f"ZOOM000{n}.WAV": bext(at(later)) for n, later in enumerate([60, 0, 10])}
    assert read(tmp_path, stamps) == ([0, 60], (3, 1), [])
    assert read(tmp_path, stamps, layout="channels")[1] == (1, 3)


def test_stamps_that_cannot_order_nameless_files_leave_that_to_the_names(tmp_path):
    assert read(tmp_path, {f"part{n}.wav": bext(at(0)) for n in range(3)})[:2] == ([0], (3, 1))
    assert read(tmp_path, {"part0.wav": bext(at(0)), "part1.wav": b""})[:2] == ([0], (2, 1))
    assert read(tmp_path, {f"ch{n}.wav": bext(at(60 * n)) for n in range(3)})[1] == (1, 3)
    with pytest.raises(InputError, match="Set layout"):
        read(tmp_path, {f"tank_{n}.wav": bext(at(0)) for n in range(2)})


@pytest.mark.parametrize(
    "endings",
    [("_015", "_016", "_017", "_018"), ("-0099", "-0100", "-0101", "-0102"), (".98", ".99", ".100", ".101")],
)
def test_a_counter_after_the_time_is_no_fraction_and_no_zone(tmp_path, endings):
    assert read(tmp_path, {name(10 * n, ending): b"" for n, ending in enumerate(endings)}) == (
        [0],
        (4, 1),
        [],
    )


@pytest.mark.parametrize("ending", [".{}", "_00{}", "-0{}", "_10{}"])
def test_channel_numbers_after_the_time_are_no_fraction_and_no_zone(tmp_path, ending):
    stamps = {f"vla_20220928T010000{ending.format(n)}.wav": b"" for n in range(1, 5)}
    assert read(tmp_path, stamps)[:2] == ([0], (1, 4))


def test_a_sample_rate_after_the_time_is_no_fraction(tmp_path):
    assert read(tmp_path, {name(0, "_048"): b""}, rate=48_000, seconds=1)[0] == [0]


def test_milliseconds_that_vary_are_kept_however_small(tmp_path):
    assert read(tmp_path, {name(0, "_003"): b"", name(60, "_412"): b""})[0] == [0.003, 60.412]


def test_a_lone_dash_and_01_is_taken_for_a_counter_aloud(tmp_path):
    starts, _, (warning,) = read(tmp_path, {"a_20220928T010000-01.wav": b""})
    assert (starts, "set timezone" in warning) == ([0], True)


def test_an_offset_that_could_be_the_sample_rate_is_taken_aloud(tmp_path):
    starts, _, (warning,) = read(tmp_path, {name(0, "-1000"): b""})
    assert (starts, "set time_format" in warning) == ([10 * HOUR], True)


def test_offsets_may_change_with_the_clocks(tmp_path):
    assert read(tmp_path, {name(0, "-0700"): b"", name(0, "-0800"): b""})[0] == [7 * HOUR, 8 * HOUR]


def test_a_hexadecimal_name_of_digits_alone_is_a_time_among_others(tmp_path):
    # 0x63339C90 seconds after 1970 is 01:00 on 28 September 2022.
    assert read(tmp_path, {"63339C90.WAV": b"", "63340000.WAV": b""})[0] == [0, 0x63340000 - 0x63339C90]
    assert read(tmp_path, {"63339000.WAV": b"", "63340000.WAV": b""}, layout="channels")[0] is None
    assert read(tmp_path, {"63339C90.WAV": b"", "0A1B2C3D.WAV": b""}, layout="channels")[0] is None


@pytest.mark.filterwarnings("ignore:.*by its SoundTrap log")
def test_a_log_that_appears_or_changes_is_never_missed_by_a_stored_result(study):
    write_sound(study.folder / "sea" / "5001.220928010000.wav", noise(3000))
    for hour in (1, 8, 9):
        if hour > 1:
            study.write("sea/5001.220928010000.log.xml", soundtrap_log(f"2022-09-28T0{hour}:00:00"))
        run = study.run("spectrogram", inputs={"recording": "sea"})
        assert run.outputs["spectrogram"].time.dt.hour[0] == hour
