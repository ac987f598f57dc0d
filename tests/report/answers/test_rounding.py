import numpy as np
import pytest

from uwflow.report.answers.rounding import plus_minus, span_of, value_of


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (3147.2731, 3.4412, "3,147.3 ± 3.4 m"),
        (3523.9, 112.0, "3,520 ± 110 m"),
        (0.095004, 0.000271, "0.09500 ± 0.00027 m"),
        (-0.001, 1.5, "0.0 ± 1.5 m"),
        (216.5, 0.0, "216.5 m"),
        (123456.789, np.nan, "123,457 m"),
        (2.5e-12, np.nan, "2.5e-12 m"),
        (2.51234e-12, 3e-14, "2.512e-12 ± 3e-14 m"),
        (5.0, np.inf, "5 ± inf m"),
        (np.nan, 1.0, "not known"),
    ],
)
def test_a_value_has_the_digits_that_its_uncertainty_allows(value, uncertainty, text):
    assert plus_minus(value, uncertainty, "m") == text


def test_labels_and_times_stay_exact():
    assert value_of(np.float64(366000001)) == value_of(np.int64(366000001)) == "366000001"
    assert value_of(np.float64(-70.500081), "degrees east") == "-70.500081 degrees east"
    assert (
        value_of(np.datetime64("2024-05-01T12:06:57.7"), uncertainty=1.2) == "2024-05-01 12:06:58 UTC ± 1.2 s"
    )


def test_a_span_repeats_the_date_only_if_it_changes():
    start = np.datetime64("2024-05-01T23:00:00.25")
    hours = np.timedelta64(30, "m") * np.arange(4)
    assert span_of(start + hours[:2]) == "2024-05-01 23:00:00 to 23:30:00 UTC"
    assert span_of(start + hours) == "2024-05-01 23:00:00 to 2024-05-02 00:30:00 UTC"
