"""A real scheduler and workers, each a process in an empty folder of its own."""

import os
import re
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest
from distributed import Client

from benchmarks.studies import trunk_lines
from piperisk.assessment import cluster
from piperisk.errors import RunError
from tests.running import eventually, piperisk, start, until

pytestmark = pytest.mark.system


@contextmanager
def running_cluster(tmp_path, sources=(None, None, None)):
    """`sources` stand in for the piperisk of the scheduler and of each worker. None leaves the real one."""
    processes = []

    def launch(kind, *options):
        (folder := tmp_path / f"{kind}{len(processes)}").mkdir()
        env = dict(os.environ)
        if source := sources[len(processes)]:
            (folder / "piperisk.py").write_text(source)
            env["PYTHONPATH"] = str(folder)
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *options, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (folder / "log").open("w") as log:
            processes.append(subprocess.Popen(command, cwd=folder, env=env, stdout=log, stderr=log))
        return folder / "log"

    try:
        log = launch("scheduler", "--port", "0")
        address = eventually(lambda: re.search(r"Scheduler at:\s+(\S+)", log.read_text()), 60)[1]
        for _ in range(2):
            launch("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def two_workers(tmp_path):
    with running_cluster(tmp_path) as found:
        yield found


def test_whoever_lacks_our_version_is_named(tmp_path):
    absent = "raise ModuleNotFoundError(name='piperisk')"
    with running_cluster(tmp_path, (absent, "__version__ = '0.0.1'", None)) as (client, _):
        address, folders = client.scheduler.address, client.run(os.getcwd)
        with pytest.raises(RunError) as refusal:
            cluster.connect(address)
    (old,) = (worker for worker, folder in folders.items() if folder.endswith("worker1"))
    assert str(refusal.value).splitlines()[:-1] == [
        f"The Dask scheduler at {address} does not have piperisk.",
        f"The Dask worker at {old} has piperisk 0.0.1.",
    ]


def test_a_worker_that_joins_later_with_another_version_does_no_work():
    with pytest.raises(RunError, match=r"needs 9\.9"):
        cluster._on_worker("9.9", max, 0)


def test_a_cluster_gives_the_same_bytes_though_a_worker_is_killed(two_workers, tmp_path, prefect_env, monkeypatch):
    client, workers = two_workers
    address, study = client.scheduler.address, trunk_lines(tmp_path / "in", 50_000)
    assert piperisk("review", study, "--out", tmp_path / "here", env=prefect_env).returncode == 0
    process = start("review", study, "--out", tmp_path / "there", "--dask", address, env=prefect_env)
    until(process.stderr, "Assessing")
    assert eventually(lambda: process.poll() is not None or sum(map(bool, client.processing().values())) == 2, 60)
    assert process.returncode is None, process.stderr.read()
    workers[0].kill()
    errors = process.communicate(timeout=200)[1]
    assert (process.returncode, "Traceback" in errors) == (0, False), errors
    for path in [*(tmp_path / "here").glob("*.csv"), tmp_path / "here/report.html"]:
        assert (tmp_path / "there" / path.name).read_bytes() == path.read_bytes(), path.name

    workers[1].kill()
    assert eventually(lambda: not client.nthreads())
    monkeypatch.setattr(cluster, "_NO_WORKERS_S", 0)
    with pytest.raises(RunError, match="no workers"):
        list(cluster.map_chunks(max, [0], address))


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(RunError, match=f"{address} cannot be reached"):
            cluster.connect(address)
