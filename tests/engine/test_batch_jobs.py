"""On a real Slurm: jobs that end are replaced, idle ones are released, and none is waited for for ever."""

import numpy as np
import pytest

import uwflow
from tests.engine.servers import Servers, ask_slurm, start_slurm, wait_until
from tests.study import ROOT

SLURM = """
    scheduler: slurm
    jobs: 2
    cores: 1
    memory: 2GB
    scheduler_options: {host: 127.0.0.1}
    worker_extra_args: [--host, 127.0.0.1, --no-dashboard, --dashboard-address, "127.0.0.1:0"]
"""


@pytest.fixture
def slurm(monkeypatch):
    with Servers() as servers:
        for name, value in {**start_slurm(servers), "PYTHONPATH": str(ROOT)}.items():
            monkeypatch.setenv(name, value)
        yield
        wait_until(lambda: not ask_slurm("squeue"))
        servers.check_loopback()


@pytest.mark.early
def test_a_sweep_longer_than_its_jobs_wall_time_finishes_with_the_right_values(trouble, slurm):
    """A minute is Slurm's shortest wall-time. In the first two jobs the sweep would take 150 s."""
    trouble.graph("""
        nodes:
          squares:
            stage: trouble:in_a_job
            params: {slow_jobs: 2, pause: 3}
            sweep: {x: "0:99:1"}
            timeout: 600
            resources: {memory: 1GB, GPU: 1}
        outputs: {squares: squares}
    """)
    # The jobs that replace them are slow to start, as in a real queue.
    late = """'[ $SLURM_JOB_ID -le 2 ] || sleep 5'"""
    more = ['walltime: "00:01:00"', "resources: {GPU: 1}", f"job_script_prologue: [{late}]"]
    trouble.write("slurm.yaml", SLURM + "".join(f"    {line}\n" for line in more))
    squares = trouble.run(cluster="slurm.yaml").outputs["squares"]
    np.testing.assert_array_equal(squares["y"], np.arange(100) ** 2)
    assert {1, 2} < set(squares["job"].values)
    assert ask_slurm("squeue", "--states=all", "--jobs=1,2", "--format=%T") == ["TIMEOUT"] * 2
    assert len(ask_slurm("squeue", "--states=all", "--format=%i")) <= 4
    assert len(trouble.calls()) <= 100 + 2  # A job may end between a piece's last line and its storing.


def test_an_idle_job_is_released_and_one_that_never_starts_is_given_up_on(trouble, slurm):
    trouble.graph("""
        nodes: {square: {stage: "trouble:squared", params: {x: 3, pause: 600}}}
        outputs: {square: square}
    """)
    trouble.write("slurm.yaml", SLURM + "    idle: 1\n")
    process = trouble.start("run", "study.yaml", "--cluster", "slurm.yaml")
    try:
        wait_until(lambda: (trouble.folder / "calls.log").exists() or process.poll() is not None)
        wait_until(lambda: ask_slurm("squeue", "--format=%t") == ["R"] or process.poll() is not None)
        assert process.poll() is None
        assert trouble.calls() == ["3"]
    finally:
        process.terminate()
        process.communicate()

    trouble.write("slurm.yaml", SLURM + "    wait: 1\n    job_script_prologue: [exit 1]\n")
    with pytest.raises(uwflow.InputError, match=r"gave up after waiting 1 s.*no worker.*failed to start"):
        trouble.run(cluster="slurm.yaml")


def test_a_node_that_no_job_could_take_is_refused_before_any_is_submitted(trouble, command):
    trouble.graph("""
        nodes: {square: {stage: "trouble:squared", params: {x: 3}, resources: {memory: 8GB}}}
        outputs: {square: square}
    """)
    trouble.write("slurm.yaml", SLURM.replace("2GB", "12GB").replace("cores: 1", "cores: 2"))
    message = '"square" needs 8 GB of memory, and each worker of slurm.yaml:1 has 6 GB of memory'
    assert message in command("check", "study.yaml", "--cluster", "slurm.yaml").err
    with pytest.raises(uwflow.InputError, match=message):
        trouble.run(cluster="slurm.yaml")
