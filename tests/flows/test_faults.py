"""Each fault is a real one, and must end in a whole run or a clear error, with nothing left behind."""

import re
import shutil
import signal
import socket
import subprocess
import sys
from itertools import cycle
from types import SimpleNamespace

import httpx
import pandas as pd
import psutil
import pytest

from piperisk.errors import RunError
from piperisk.flows.launch import plain_failures
from tests.running import (
    MAIN,
    PIPERISK,
    TRUNK,
    ask,
    eventually,
    feature,
    gone,
    listing,
    piperisk,
    start,
    until,
    verifies,
    without_prefect,
    write_study,
)

pytestmark = pytest.mark.system

STAGES = ("Reading", "Starting", "Loading", "Assessing", "Updating", "Combining", "Working out", "Writing")
# Ctrl-C and SIGTERM share their handler, so they take turns.
SIGNALS = [*zip(STAGES, cycle((signal.SIGINT, signal.SIGTERM))), *((stage, signal.SIGKILL) for stage in STAGES)]
# The command, but it never gets past its last step. So only the signal can end it, however late that comes.
NEVER_DONE = """
import threading
from piperisk.cli import main
from piperisk.store.run_folder import Draft

Draft.publish = lambda *_, **__: threading.Event().wait()
main()
"""
# A namespace of its own lets anyone mount a small disk.
OWN_MOUNTS = ["unshare", "--map-root-user", "--mount"]
needs_mounts = pytest.mark.skipif(
    not shutil.which("unshare") or subprocess.run([*OWN_MOUNTS, "true"], check=False).returncode != 0,
    reason="this system does not let a test mount a disk",
)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "tmp").mkdir()
    return write_study(tmp_path / "in", [TRUNK], inspections=[("2025-01-01", listing(feature(5, 40, 90)))])


@pytest.fixture
def shared(prefect_env, tmp_path):
    return {**prefect_env, "TMPDIR": str(tmp_path / "tmp")}


@pytest.fixture
def private(tmp_path):
    return {**without_prefect(), "TMPDIR": str(tmp_path / "tmp")}


def left(tmp_path):
    return sorted(path.name for folder in ("out", "tmp") for path in (tmp_path / folder).iterdir())


@pytest.mark.parametrize(("stage", "number"), SIGNALS)
def test_a_signal_leaves_no_half_run_and_no_process(study, tmp_path, shared, private, stage, number):
    env = private if stage in ("Reading", "Starting", "Writing") else shared
    command = [sys.executable, "-c", NEVER_DONE, "review", study, "--out", tmp_path / "out/run"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8", env=env)
    try:
        until(process.stderr, stage)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(number)
        errors = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert eventually(lambda: all(map(gone, children)))
    assert "Traceback" not in errors
    assert left(tmp_path) == []
    assert process.returncode == (-number if number == signal.SIGKILL else 128 + number)
    if number != signal.SIGKILL:
        assert "Interrupted" in errors
        if env is shared:
            (last,) = ask(env, "/flow_runs/filter", sort="START_TIME_DESC", limit=1)
            assert last["state_type"] == "CRASHED"


def on_a_disk(options, study, tmp_path, env, first="true"):
    """Review onto a disk of its own, and list what is on the disk afterwards."""
    script = f'd=$1; shift; mount -t tmpfs -o {options} disk "$d" && {first}; "$@" >&2; s=$?; ls -A "$d"; exit $s'
    under = [*OWN_MOUNTS, "sh", "-c", script, "sh", tmp_path / "out"]
    process = start("review", study, "--out", tmp_path / "out/run", env=env, before=under)
    listed, errors = process.communicate(timeout=120)
    assert "Traceback" not in errors
    return process.returncode, listed.split(), errors


@needs_mounts
@pytest.mark.parametrize("size", ["8k", "200k", "3m"], ids=["copying", "tables", "database"])
def test_a_full_disk_is_a_clear_error_that_harms_nothing(study, tmp_path, shared, size):
    status, listed, errors = on_a_disk(f"size={size}", study, tmp_path, shared, first='echo kept > "$d/earlier"')
    assert (status, listed) == (1, ["earlier"])
    assert "No space left" in errors


@needs_mounts
def test_a_read_only_folder_is_a_clear_error(study, tmp_path, shared):
    status, listed, errors = on_a_disk("ro", study, tmp_path, shared)
    assert (status, listed) == (1, [])
    assert "Read-only" in errors


def test_of_three_reviews_at_once_two_to_one_folder_exactly_one_loses(study, tmp_path, shared):
    processes = [start("review", study, "--out", tmp_path / "out" / name, env=shared) for name in "aab"]
    errors = [process.communicate(timeout=200)[1] for process in processes]
    assert [process.returncode == 0 for process in processes] in ([True, False, True], [False, True, True]), errors
    assert "Traceback" not in "".join(errors)
    assert left(tmp_path) == ["a", "b"]
    assert verifies(tmp_path / "out/a")
    assert verifies(tmp_path / "out/b")


def test_an_input_edited_during_the_run_does_not_reach_it(study, tmp_path, shared):
    register = study.parent / "segments.csv"
    before = register.read_bytes()
    process = start("review", study, "--out", tmp_path / "out/run", env=shared)
    until(process.stderr, "Starting")
    pd.DataFrame([MAIN]).to_csv(register, index=False)
    study.unlink()
    process.communicate(timeout=120)
    assert verifies(tmp_path / "out/run")
    assert (tmp_path / "out/run/inputs/segments.csv").read_bytes() == before
    assert pd.read_csv(tmp_path / "out/run/segments.csv").segment_id.tolist() == ["T1"]


def test_an_unreachable_server_is_named(study, tmp_path, private):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/api"
        result = piperisk("review", study, "--out", tmp_path / "out/run", env={**private, "PREFECT_API_URL": url})
    assert (result.returncode, left(tmp_path)) == (1, [])
    assert f"{url} (PREFECT_API_URL) cannot be reached" in result.stderr


def test_a_server_that_dies_is_a_clear_error(study, tmp_path, private):
    process = start("review", study, "--out", tmp_path / "out/run", env=private)
    until(process.stderr, "Loading")
    (server,) = (child for child in psutil.Process(process.pid).children() if child.net_connections())
    server.kill()
    errors = process.communicate(timeout=120)[1]
    assert (process.returncode, left(tmp_path)) == (1, [])
    assert errors.endswith("The Prefect server stopped answering, so no run was written. Try again.\n")
    assert "Traceback" not in errors


def test_a_refusal_by_a_server_that_still_answers_is_a_clear_error():
    api = SimpleNamespace(alive=lambda: True)
    reply = httpx.Response(503, request=httpx.Request("POST", "http://127.0.0.1/api/flow_runs/"))
    with pytest.raises(RunError, match=r"HTTP status 503\. No run was written"), plain_failures(api):
        reply.raise_for_status()


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_no_process_reaches_beyond_loopback(study, tmp_path, private):
    trace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-qq",
        "-e",
        "trace=connect,sendto,sendmsg,bind",
        "-s",
        "0",
        "-o",
        tmp_path / "trace",
    ]
    subprocess.run(
        [*trace, *PIPERISK, "review", study, "--out", tmp_path / "run"], env=private, check=True, capture_output=True
    )
    addresses = re.findall(r'inet_(?:addr|pton)\((?:AF_INET6, )?"([^"]*)"', (tmp_path / "trace").read_text())
    assert "127.0.0.1" in addresses
    assert set(addresses) <= {"127.0.0.1", "::1"}
