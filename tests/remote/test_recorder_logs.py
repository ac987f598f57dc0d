"""What a run asks of a server for the times that recorders wrote."""

from datetime import datetime

import numpy as np
import pytest

import uwflow
from tests.formats.sound.recorders import soundtrap_log, write_xwav
from tests.formats.sound.sound_files import noise, write_sound
from tests.remote.archive import set_up, total
from uwflow.errors import InputError
from uwflow.graph.remote import downloads

pytestmark = pytest.mark.filterwarnings("ignore:.*by its SoundTrap log")

NAME = "5001.230714090000"


def start(source, **options):
    return uwflow.read(source, "recording", **options).segment_time.values[0]


def test_a_log_is_downloaded_once_and_its_coming_or_change_is_noticed(study, server):
    write_sound(server.folder / f"{NAME}.flac", noise(3000))
    for hour, fetched in [(9, 0), (16, 1), (16, 0), (17, 1)]:
        if fetched:
            (server.folder / f"{NAME}.log.xml").write_text(soundtrap_log(f"2023-07-14T{hour}:00:00"))
        downloads._peeks.clear()  # As in a new process.
        run = study.run("spectrogram", inputs={"recording": f"{server.url}/*.flac"})
        assert run.outputs["spectrogram"].time.dt.hour[0] == hour
        assert server.traffic()[0].count(("GET", f"{NAME}.log.xml")) == fetched


@pytest.mark.parametrize("status", ["403", "503"])
def test_a_log_that_is_withheld_is_absent_but_an_outage_stops_the_read(server, status):
    write_sound(server.folder / f"{NAME}.wav", noise(100))
    server.fault = lambda _, name, headers: status if name.endswith(".xml") else None
    if status == "403":
        assert start(f"{server.url}/{NAME}.wav?sig=1") == np.datetime64("2023-07-14T09:00")
    else:
        with pytest.raises(InputError, match=r"log\.xml cannot be read.*503"):
            start(f"{server.url}/{NAME}.wav")


def test_one_listing_finds_the_logs_of_a_large_folder(tmp_path, monkeypatch):
    for second in range(20):
        write_sound(tmp_path / f"{NAME[:-2]}{second:02}.wav", noise(1000))
    (tmp_path / f"{NAME}.log.xml").write_text(soundtrap_log("2023-07-14T16:00:00"))
    monkeypatch.delattr("uwflow.formats.sound.recorders.log_files._if_it_exists")
    assert start(f"local://{tmp_path}/") == np.datetime64("2023-07-14T16:00")


def test_a_harps_gaps_are_remembered_with_its_header(study, server):
    samples = noise(3000)
    write_xwav(server.folder / "a.x.wav", samples, datetime(2022, 3, 4), [0, 60, 120])
    set_up(study, f"{server.url}/a.x.wav")
    assert total(study.run()) == samples.sum(dtype=float)
    server.traffic()
    downloads._peeks.clear()
    assert study.run().nodes["totals"]["pieces_computed"] == 0
    assert server.traffic() == ([("HEAD", "a.x.wav")], 0)
