"""The answer as a run's record holds it, so that a rerun with nothing to do opens no output."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import xarray as xr

from uwflow.report.answers.answer import Answer
from uwflow.report.answers.choice import answers_of
from uwflow.report.text import brief

KEY = "answer"
NO_ANSWER = "no answer"
"""Stands for the output's name when a fault is in the way. No output can have it."""


def answers_in(record: Mapping[str, Any], outputs: Mapping[str, xr.Dataset]) -> list[Answer]:
    """Those that the record holds. If it has none, they are worked out from the outputs."""
    if KEY in record:
        return [Answer(**fields) for fields in record[KEY]]
    try:
        return answers_of(outputs)
    except Exception as error:  # The results are whole, and a summary is no reason to fail the run.
        fault = brief(f"{type(error).__name__}: {error}")
        return [Answer(output=NO_ANSWER, assumptions=[f"The outputs could not be summed up. {fault}"])]


def add_answer(record: dict[str, Any], outputs: Mapping[str, xr.Dataset], earlier: Mapping[str, Any]) -> None:
    """Give a record its answer. That of an `earlier` one serves if it had the same outputs."""
    is_same = all(earlier.get(key) == record[key] for key in ("digests", "graph", "code", "versions"))
    is_whole = all(fields["output"] != NO_ANSWER for fields in earlier.get(KEY, ()))
    record[KEY] = [asdict(answer) for answer in answers_in(earlier if is_same and is_whole else {}, outputs)]
