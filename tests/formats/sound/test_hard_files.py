"""The shared recordings that were once misread. Their right values are those of the folders' notes."""

import json

import numpy as np
import pytest

import uwflow
from uwflow.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


def gaps(seconds, *starts):
    return [{"start": start, "seconds": seconds} for start in starts]


READ = {
    "audiomoth_hex_names/.": {
        "start": "2019-06-01T08:00:00Z",
        "gaps": gaps(599, "2019-06-01T08:00:01Z", "2019-06-01T08:10:01Z"),
    },
    "audiomoth_local_time/20220928_010000.WAV": {"start": "2022-09-28T04:00:00Z"},
    "glider_milliseconds/sg001_AREA_Apr2023_230411-221029.738.wav": {"start": "2023-04-11T22:10:29.738Z"},
    "harp_duty_cycle/SITE01_220304_060000.x.wav": {
        "end": "2022-03-04T06:10:02Z",
        "gaps": gaps(298, "2022-03-04T06:00:02Z", "2022-03-04T06:05:02Z"),
    },
    "offset_after_soundtrap_time/5001.230405154900_-0300.wav": {"start": "2023-04-05T18:49:00Z"},
    "soundtrap_local_names/.": {"start": "2023-07-14T16:00:00Z", "gaps": []},
    "twelve_hour_format/*.wav": {"start": "2023-07-14T11:59:56Z", "end": "2023-07-14T12:00:04Z", "gaps": []},
}
REFUSED = {
    "miniseed/XX-HYD01--YDH-2020-01-01T000000.mseed": "is miniSEED, which is not read. Convert",
    "miniseed/.": "is miniSEED, which is not read. Convert",
    "soundtrap_sud_only/5001.230714090000.sud": "SoundTrap .sud file",
    "soundtrap_sud_only/.": "Unpack such files to WAV first",
    "twelve_hour_format/it": "has %I, the hour from 1 to 12, and no %p",
}


@pytest.fixture
def show(shared_data, command, monkeypatch, tmp_path):
    def run(case, *flags):
        folder, source = case.split("/")
        monkeypatch.chdir(shared_data / "hard_files" / folder)
        return command("show", source, "--json", "--store", tmp_path, *flags)

    return run


@pytest.mark.parametrize("case", READ)
def test_a_hard_recording_gives_its_right_times(show, case):
    ended = show(case)
    facts = json.loads(ended.out)
    assert {key: facts[key] for key in READ[case]} == READ[case]
    assert ("by its name" in ended.err) if "local" in case else not ended.err


@pytest.mark.parametrize("flags", [(), ("--kind", "recording")])
@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_names_the_format_and_the_remedy(show, case, flags):
    ended = show(case, *flags)
    assert ended.status == 2
    assert REFUSED[case] in " ".join(ended.err.split())
    assert "unreadable" not in ended.err


@pytest.mark.parametrize("head", [b"MS\3\0", b"000001M HYD0100HDHXX\xe4\7\x40\1"])
def test_miniseed_is_known_by_its_content_in_either_version_and_byte_order(tmp_path, head):
    (tmp_path / "XX.HYD01.2020.001").write_bytes(head.ljust(512, b"\0"))
    with pytest.raises(InputError, match="is miniSEED"):
        uwflow.read(tmp_path / "XX.HYD01.2020.001")


def test_real_sio_files_hold_what_their_headers_count(shared_data):
    tones, ranges = (
        uwflow.read(shared_data / "field_files/sio" / name, "recording", sample_rate=1).pressure.values
        for name in ("ffttime.388", "AODSsw96.sio")
    )
    assert (tones.shape, tones[0, 0]) == ((30, 42), np.float32(1.11148784e-05))
    assert (ranges.shape, ranges[0, 0]) == ((27, 1), 0)
    assert ranges[-1, 0] == pytest.approx(242.8806)


def test_show_says_what_an_sio_file_holds_and_how_to_read_it(shared_data, command):
    message = " ".join(command("show", shared_data / "field_files/sio/ffttime.388").err.split())
    assert "42 channels of 30 samples" in message
    assert "Set sample_rate" in message
    assert "the kind spectra" in message
