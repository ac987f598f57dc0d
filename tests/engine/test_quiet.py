"""`quiet: true` leaves a node's warnings out of the run's."""

import warnings

import pytest

import uwflow

STAGES = """
    import xarray as xr

    from uwflow import stage, warn

    @stage
    def doubtful(*, x: int = 0) -> xr.Dataset:
        warn(f"{x} is doubtful.")
        return xr.Dataset({"y": x})
"""


def test_a_quiet_graph_node_gives_no_warnings_and_the_same_stored_results_give_them_later(study):
    study.write("doubts.py", STAGES)
    study.graph(
        "params: {x: 0}\nnodes: {y: {stage: 'doubts:doubtful', params: {x: $x}}}\noutputs: {y: y}", "a.yaml"
    )
    study.graph(
        "params: {quiet: true}\nnodes: {a: {graph: a.yaml, sweep: {x: [1, 2]}, quiet: $quiet}}\n"
        "outputs: {a: a}"
    )
    assert study.run().record["warnings"] == []
    with warnings.catch_warnings(action="ignore"):
        loud = study.run(params={"quiet": False})
    assert loud.record["warnings"] == ['node "a.y": 1 is doubtful.', 'node "a.y": 2 is doubtful.']
    assert loud.nodes["a.y"]["status"] == "cached"
    with pytest.raises(uwflow.InputError, match="`quiet` must be true or false"):
        study.run(params={"quiet": "very"})
