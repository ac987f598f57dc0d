from typing import Annotated, Literal

import pytest
from pydantic import Field, PositiveFloat

from uwflow import InputError
from uwflow.graph.stages.parameters import Parameter

Count = Annotated[int, Field(ge=1)] | Literal["auto"]


@pytest.mark.parametrize(
    ("annotation", "given", "valid"),
    [
        (list[float], "53,69", [53.0, 69.0]),
        (list[float], 53, [53.0]),
        (tuple[int, ...], "1:3:1", (1, 2, 3)),
        (str, "1:3:1", "1:3:1"),
        (Count, 2.0, 2),
        (Count, "auto", "auto"),
    ],
)
def test_a_value_takes_its_annotated_type(annotation, given, valid):
    assert repr(Parameter("p", annotation, None).validate(given)) == repr(valid)


@pytest.mark.parametrize(
    ("annotation", "given", "reason"),
    [
        (Count, 0, "greater than or equal to 1, or should be 'auto'"),
        (list[PositiveFloat], "0:2:1", "greater than 0"),
        (list[PositiveFloat], -1, "greater than 0"),
        (float, "7", "valid number"),
    ],
)
def test_a_refusal_gives_the_reason_that_applies(annotation, given, reason):
    with pytest.raises(InputError, match=reason):
        Parameter("p", annotation, None).validate(given)
