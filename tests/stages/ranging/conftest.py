import warnings

import pytest

import uwflow


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """Runs a graph in a store that all these tests share. The outputs' `warnings` are those of the run."""
    store = tmp_path_factory.mktemp("ranging")

    def run(graph, inputs=None, sweep=None, **params):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", uwflow.UwflowWarning)
            finished = uwflow.run(graph, inputs, params, sweep, store=store, threads=1)
        return {**finished.outputs, "warnings": " ".join(finished.record["warnings"])}

    return run
