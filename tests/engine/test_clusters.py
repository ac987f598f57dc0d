"""One sweep, run every way that there is, against real schedulers and servers."""

import os
import shutil
import signal
import uuid

import pytest
import s3fs
import xarray as xr
from distributed import Client

import uwflow
from tests.engine.servers import (
    ACCESS_KEY,
    SECRET_KEY,
    Servers,
    ask_slurm,
    start_s3,
    start_scheduler,
    start_slurm,
    start_worker,
    wait_until,
)
from tests.study import ROOT, computed
from uwflow.engine.dask.clusters import local_cluster
from uwflow.engine.dask.job_queue import JobQueue

SWEEP = """
    params: {seed: 0, sigma: 1, pause: 0}
    nodes:
      ramp: {stage: "toys:ramp", params: {count: 5}}
      noisy: {stage: "toys:noisy", inputs: {data: ramp}, params: {seed: $seed, sigma: $sigma}}
      squares: {stage: "toys:square", inputs: {data: noisy}, params: {pause: $pause}}
      sums: {stage: "toys:accumulate", inputs: {data: squares}}
      spread: {stage: std, inputs: {values: sums}, over: trial}
    outputs: {sums: sums, spread: spread}
    sweep: {sigma: [0.5, 2], seed: {repeats: 3}}
"""
SLURM = """
    scheduler: slurm
    jobs: 2
    cores: 1
    memory: 2GB
    nanny: false
    scheduler_options: {host: 127.0.0.1}
    worker_extra_args: [--host, 127.0.0.1, --no-dashboard, --dashboard-address, "127.0.0.1:0"]
"""


@pytest.fixture
def agrees(study):
    """Runs the sweep in some way, and holds it equal to a run on one thread."""
    study.graph(SWEEP)
    expected = study.run(store="expected", threads=1).outputs
    study.calls()

    def check(run):
        assert computed(run) >= {"squares", "sums", "spread"}
        for name, dataset in expected.items():
            xr.testing.assert_identical(run.outputs[name], dataset)

    return check


@pytest.fixture
def servers():
    with Servers() as servers:
        yield servers
        servers.check_loopback()


def set_variables(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)


@pytest.mark.parametrize("batch", [None, 1, 7])
def test_threads_agree_whatever_the_batch(study, agrees, batch):
    agrees(study.run(threads=3, batch=batch))


def test_two_processes_agree(study, agrees):
    agrees(study.run(workers=2, batch=2))


def test_separate_workers_agree_follow_an_edit_and_survive_a_kill(study, agrees, servers):
    address = start_scheduler(servers)
    workers = [start_worker(servers, address) for _ in range(2)]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        agrees(study.run(cluster=address, batch=3))

        study.edit("toys.py", "return data**2", "return data * 0 + 1")
        assert study.run(client=client).outputs["sums"]["level"].max() == 5

        with pytest.raises(uwflow.InputError, match="cannot see the store"):
            study.run(client=client, store=f"memory://{uuid.uuid4().hex}")

    study.calls()
    process = study.start("run", "study.yaml", "--cluster", address, "-p", "pause=0.1", "--batch", 15)
    wait_until(lambda: (study.folder / "calls.log").exists() or process.poll() is not None)
    servers.kill(workers[0])
    _, errors = process.communicate()
    assert process.returncode == 0, errors
    assert (xr.open_zarr("out/sums.zarr")["level"] == xr.DataArray([1, 2, 3, 4, 5], dims="step")).all()


def test_a_worker_with_another_version_is_reported_before_the_work(study, servers, tmp_path):
    study.graph(SWEEP)
    other = shutil.copytree(ROOT / "uwflow", tmp_path / "other/uwflow")
    (other / "version.py").write_text('__version__ = "0.0.0"')
    address = start_scheduler(servers)
    start_worker(servers, address, PYTHONPATH=str(other.parent))
    with pytest.raises(uwflow.InputError, match=r"has uwflow 0\.0\.0"):
        study.run(cluster=address)
    assert study.calls() == []


def test_slurm_agrees_and_its_jobs_end_with_the_run_or_with_ctrl_c(study, agrees, servers, monkeypatch):
    set_variables(monkeypatch, {**start_slurm(servers), "PYTHONPATH": str(ROOT)})
    study.write("slurm.yaml", SLURM)
    agrees(study.run(cluster="slurm.yaml", batch=4))
    assert len(ask_slurm("squeue", "--states=all", "--format=%i")) == 2
    wait_until(lambda: not ask_slurm("squeue"))

    study.calls()
    process = study.start("run", "study.yaml", "--cluster", "slurm.yaml", "-p", "pause=5")
    wait_until(lambda: ask_slurm("squeue", "--format=%t") == ["R", "R"] or process.poll() is not None)
    wait_until(lambda: (study.folder / "calls.log").exists() or process.poll() is not None)
    servers.check_loopback()
    process.send_signal(signal.SIGINT)
    _, errors = process.communicate()
    assert (process.returncode, "Traceback" in errors) == (130, False), errors
    assert set(ask_slurm("squeue", "--format=%t")) <= {"CG"}
    wait_until(lambda: not ask_slurm("squeue"))

    study.write("slurm.yaml", SLURM + "    queue: absent\n")
    with pytest.raises(uwflow.InputError, match=r"refused the job: .*nvalid partition"):
        study.run(cluster="slurm.yaml", params={"pause": 0.01})


def test_a_store_and_a_catalog_on_s3_agree_and_no_key_is_written(
    study, agrees, servers, monkeypatch, command
):
    set_variables(monkeypatch, start_s3(servers))
    s3fs.S3FileSystem.clear_instance_cache()
    s3 = s3fs.S3FileSystem(use_listings_cache=False)
    s3.mkdir("sea")
    agrees(study.run(store="s3://sea/store", batch=5, out="out"))
    assert computed(study.run(store="s3://sea/store")) == set()
    agrees(study.run(store="s3://sea/other", workers=1))

    s3.rm(s3.glob("sea/store/pieces/square-*/*.zip")[0])
    assert command("verify", "--store", "s3://sea/store").status == 1
    assert computed(study.run(store="s3://sea/store")) == {"squares"}
    assert command("gc", "--store", "s3://sea/store").status == 0
    assert computed(study.run(store="s3://sea/store")) == set()

    s3.pipe("sea/raw/array.csv", b"channel,depth\n0,10\n")
    study.write("data_catalog.yaml", "version: 1\ndatasets: {vla: {kind: array, path: 's3://sea/raw/*.csv'}}")
    assert uwflow.read("vla")["z"].values.tolist() == [-10]

    written = [
        *s3.cat(s3.find("sea/store")).values(),
        *(each.read_bytes() for each in study.files("out/*.*") if each.is_file()),
    ]
    assert not [each for each in written if SECRET_KEY.encode() in each or ACCESS_KEY.encode() in each]


@pytest.mark.parametrize(
    ("scheduler", "directive"), [("slurm", "#SBATCH"), ("pbs", "#PBS"), ("sge", "#$"), ("lsf", "#BSUB")]
)
def test_each_batch_system_gets_its_own_job_script(study, scheduler, directive):
    more = "    use_stdin: false\n" * (scheduler == "lsf")
    path = study.write("queue.yaml", SLURM.replace("slurm", scheduler) + "    queue: long\n" + more)
    with JobQueue(path).cluster() as cluster:
        assert any(
            line.startswith(directive) and "long" in line for line in cluster.job_script().splitlines()
        )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('job_name: "a; touch b"', "queue.yaml:8: `job_name` goes into a job script"),
        ('queue: "a\\ntouch b"', "`queue` goes into a job script"),
        ("waltime: 10", 'Did you mean "walltime"'),
    ],
)
def test_a_cluster_file_is_checked(study, line, message):
    with pytest.raises(uwflow.InputError, match=message):
        JobQueue(study.write("queue.yaml", f"{SLURM}    {line}\n"))


def test_the_workers_memory_settings_do_not_outlive_them(monkeypatch):
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)  # Dask's own clusters leave it behind.
    monkeypatch.setenv("MALLOC_TOP_PAD_", "4096")
    with local_cluster(1) as client:
        assert client.submit(os.getenv, "MALLOC_TRIM_THRESHOLD_").result()
    assert {name: os.environ[name] for name in os.environ if name.startswith("MALLOC_T")} == {
        "MALLOC_TOP_PAD_": "4096"
    }
