"""What a run says of a user's own outputs."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uwflow
from tests.study import environment
from uwflow.report.answers import recorded

NOON = np.datetime64("2024-05-01T12:00:00", "ns")
SPEED = xr.Dataset(
    {"speed": ((), 2.4871, {"units": "m s-1"}), "speed_uncertainty": 0.0312, "verdict": "trusted"},
    attrs={"comment": "The course is taken as straight."},
)


@pytest.fixture
def run(study):
    study.graph("inputs: {data: any}\nnodes: {}\noutputs: {result: data}")
    return lambda dataset: study.run(inputs={"data": dataset}, out="out")


def test_the_command_ends_with_the_value_its_uncertainty_its_verdict_and_its_assumption(run, command):
    run(SPEED)
    SPEED.to_netcdf("speed.nc")
    ending = (
        "result: trusted\n  speed  2.487 ± 0.031 m/s\n  Note: The course is taken as straight.\n\n"
        "± is one standard uncertainty.\n"
    )
    assert command("run", "study.yaml", "-i", "data=speed.nc").out.endswith(ending)
    (answer,) = json.loads(command("run", "study.yaml", "-i", "data=speed.nc", "--json").out)["answer"]
    assert answer["facts"] == [["speed", "2.487 ± 0.031 m/s"]]
    assert uwflow.run("study.yaml", {"data": SPEED}).answer + "\n" == ending


def test_a_pipe_that_takes_only_ascii_gets_the_answer_too(run):
    SPEED.to_netcdf("speed.nc")
    line = [sys.executable, "-m", "uwflow", "run", "study.yaml", "-i", "data=speed.nc"]
    ended = subprocess.run(line, env=environment(PYTHONIOENCODING="ascii"), capture_output=True, check=True)
    assert b"2.487 \\xb1 0.031 m/s" in ended.stdout


def test_a_doubt_is_said_before_the_number(run):
    answer = run(SPEED.assign(verdict="The source turns, so no one speed fits.")).answer
    assert answer.startswith("result: CANNOT BE TRUSTED\n")
    assert "Doubt: The source turns, so no one speed fits." in answer


@pytest.mark.parametrize("count", [0, 2, 500])
def test_a_list_of_events_is_a_csv_in_utc_and_a_short_one_is_printed(run, count):
    times = NOON + np.arange(count) * np.timedelta64(1500, "ms")
    level = ("event", 90.0 + np.arange(count), {"units": "dB"})
    answer = run(xr.Dataset({"level": level}, {"time": ("event", times)})).answer
    table = pd.read_csv("out/result.csv")
    assert list(pd.to_datetime(table["time"])) == list(pd.DatetimeIndex(times, tz="UTC"))
    assert {0: "rows  none", 2: "2024-05-01 12:00:01.500 UTC  91", 500: "90 to 589 dB"}[count] in answer
    assert len(answer.splitlines()) < 6


def test_an_estimate_beside_its_likelihood_surface_is_a_csv_unless_the_user_has_one(run, study):
    estimate = SPEED.assign(likelihood=(("x", "y"), np.zeros((40, 40))))
    run(estimate)
    assert pd.read_csv("out/result.csv").to_dict("records") == [
        {"speed": 2.4871, "speed_uncertainty": 0.0312, "verdict": "trusted"}
    ]
    study.write("mine/result.csv", "my own\n")
    with pytest.warns(uwflow.UwflowWarning, match="result.csv was not written by uwflow"):
        study.run(inputs={"data": estimate}, out="mine")
    assert (study.folder / "mine/result.csv").read_text() == "my own\n"


def test_text_cannot_send_codes_to_the_terminal(run, command):
    xr.Dataset({"note": "a\x1b[2Jb\nc"}).to_netcdf("note.nc")
    assert "\x1b" not in command("run", "study.yaml", "-i", "data=note.nc").out


def test_a_rerun_keeps_the_answer_until_an_output_changes_and_keeps_no_fault(run, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(recorded, "answers_of", lambda _: 1 / 0)
        assert "could not be summed up" in run(SPEED).answer
    assert "2.487" in run(SPEED).answer
    with monkeypatch.context() as broken:
        broken.setattr(recorded, "answers_of", lambda _: 1 / 0)
        assert "2.487" in run(SPEED).answer
    assert "3.100" in run(SPEED.assign(speed=3.1)).answer


def test_a_swept_detector_is_not_said_to_find_what_only_pads_its_table(study):
    study.write(
        "finder.py",
        """
        import numpy as np, xarray as xr, uwflow

        @uwflow.stage
        def find(*, least: int = 0, count: int = 3):
            times = np.arange(least, count)
            return xr.Dataset({"level": ("time", times + 0.5)}, {"time": times})
        """,
    )
    study.graph('nodes: {found: {stage: "finder:find", expose: [least, count]}}\noutputs: [found]')
    rows = [line.split() for line in study.run(sweep={"least": [1, 2]}).answer.splitlines()[2:]]
    assert rows == [["1", "1", "1.5"], ["1", "2", "2.5"], ["2", "2", "2.5"]]
    answer = study.run(params={"count": 50}, sweep={"least": [0, 20]}).answer
    assert re.search(r"least = 0 +50 rows\n +least = 20 +30 rows", answer)


def test_a_single_row_keeps_its_date(run):
    assert "2024-05-01 12:00:00 UTC" in run(xr.Dataset({"calls": ("day", [4])}, {"day": [NOON]})).answer


def test_an_answer_that_leaves_outputs_out_says_so(study):
    study.graph("""
        nodes:
          data: {stage: "toys:ramp", expose: [count]}
          total: {stage: "toys:total", inputs: [data]}
        outputs: [total]
    """)
    assert "and more" not in study.run(sweep={"count": "1:12:1"}, split="count").answer
    assert "and more" in study.run(sweep={"count": "1:13:1"}, split="count").answer


def test_a_value_of_a_few_sentences_is_shown_whole(run, study):
    remark = "The mooring was struck on the third day. " * 4 + "Later levels are in doubt."
    assert remark in run(xr.Dataset({"remark": remark})).answer
    assert remark in (study.folder / "out/report.html").read_text(encoding="utf-8")
