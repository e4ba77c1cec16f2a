"""The paths that Windows takes, on Linux. like_windows/sitecustomize.py says how far the likeness goes."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from piperisk import system
from piperisk.flows import job
from piperisk.store import folders, manifest
from tests.running import MAIN, eventually, gone, piperisk, start, until, verifies, without_prefect, write_study

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(sys.platform != "linux", reason="the likeness is built on Linux's /proc"),
]
TESTS = Path(__file__).parent


@pytest.fixture
def windows(tmp_path):
    (tmp_path / "tmp").mkdir()
    path = os.pathsep.join(map(str, (TESTS / "like_windows", TESTS.parent)))
    return {**without_prefect(), "PYTHONPATH": path, "TMPDIR": str(tmp_path / "tmp")}


def python(code, *arguments, env):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=env, capture_output=True, encoding="utf-8", timeout=300, check=False)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_likeness_is_in_force(windows, tmp_path):
    code = "import os, sys; open(sys.argv[1], 'w').write('\\xe9\\n'); print(hasattr(os, 'fork')); import fcntl"
    result = python(code, tmp_path / "text", env=windows)
    assert (result.stdout, (tmp_path / "text").read_bytes()) == ("False\n", b"\xe9\r\n")
    assert "ModuleNotFoundError" in result.stderr


def test_the_commands_work_and_write_the_same_bytes(windows, tmp_path, example):
    study, run = example.folder / "study.toml", tmp_path / "out/검토"
    run.mkdir(parents=True)
    for command in (["--version"], ["check", study], ["review", study, "--out", run], ["verify", run]):
        result = piperisk(*command, env=windows)
        assert result.returncode == 0, result.stderr
    ours, linux = (manifest.hashes(folder) for folder in (run, example.run))
    assert {**ours, "review.duckdb": ""} == {**linux, "review.duckdb": ""}
    assert b"\r" not in (run / manifest.NAME).read_bytes()
    assert (names(run.parent), names(tmp_path / "tmp")) == ([run.name], [])


def test_a_review_from_python_sweeps_up_after_a_power_cut(windows, tmp_path, prefect_env):
    study, stale = write_study(tmp_path / "in", [MAIN]), tmp_path / "out/.piperisk-draft-0"
    (stale / "inputs").mkdir(parents=True)
    code = "import piperisk, sys; print(*piperisk.review(*sys.argv[1:], lang='ko').segments.segment_id)"
    result = python(code, study, tmp_path / "out/run", env={**prefect_env, **windows})
    assert (result.stdout, result.stderr) == ("M1\n", "")
    assert names(tmp_path / "out") == ["run"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (9, -9)], ids=["Ctrl-C", "killed"])
def test_a_review_that_is_stopped_leaves_nothing(windows, tmp_path, number, status):
    process = start("review", write_study(tmp_path / "in", [MAIN]), "--out", tmp_path / "out/run", env=windows)
    until(process.stderr, "Starting")
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(number)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == status
    assert eventually(lambda: all(map(gone, children)))
    assert (names(tmp_path), names(tmp_path / "tmp")) == (["in", "tmp"], [])


def test_serve_runs_a_slot_and_keeps_a_second_serve_out(windows, tmp_path):
    study, out = write_study(tmp_path / "in", [MAIN]), tmp_path / "runs"
    out.mkdir()
    (out / "history.json").write_text(json.dumps({"format_version": 1, "since": "2020-01-01T00:00:00Z"}))
    command = ("serve", study, "--cron", "0 0 1 1 *", "--out", out)
    serve = start(*command, env=windows)
    try:
        until(serve.stdout, "Prefect UI")
        assert "Another piperisk serve" in piperisk(*command, env=windows).stderr
        until(serve.stdout, "started")
        assert ": done." in serve.stdout.readline()
        (slot,) = json.loads((out / "history.json").read_bytes())["slots"]
        assert verifies(out / slot["run"])
        children = psutil.Process(serve.pid).children(recursive=True)
        serve.send_signal(signal.SIGINT)
        assert serve.wait(30) == 0
        assert eventually(lambda: all(map(gone, children)))
    finally:
        serve.kill()
        serve.communicate()


def test_a_server_that_cannot_have_its_port_has_ended_before_anyone_calls_it(monkeypatch):
    from piperisk.flows.server import children

    monkeypatch.setattr(children, "FORKS", False)
    with socket.create_server(("127.0.0.1", 0)) as held:
        child = children.spawn_listening(children.take_listener, held.dup(), [], stderr=subprocess.DEVNULL)
        with child:
            assert child.returncode == 1


def test_a_move_waits_for_a_virus_scanner_but_not_for_a_lack_of_rights(tmp_path):
    in_use = PermissionError()
    in_use.winerror = 32
    faults, moved = [PermissionError(), in_use, in_use], []

    def move(target):
        if faults:
            raise faults.pop(0)
        moved.append(target)

    with pytest.raises(PermissionError):
        folders.patiently(move, tmp_path)
    folders.patiently(move, tmp_path)
    assert moved == [tmp_path]


def test_the_time_zone_is_the_systems_where_there_is_no_etc_localtime(monkeypatch):
    monkeypatch.delenv("TZ", raising=False)
    monkeypatch.setattr(job.os.path, "realpath", lambda path, **_: path)
    monkeypatch.setattr("tzlocal.get_localzone_name", lambda: "Asia/Seoul")
    assert job.time_zone(None) == "Asia/Seoul"


def test_a_suggested_command_is_quoted_for_cmd(monkeypatch):
    monkeypatch.setattr(system, "FORKS", False)
    assert system.shell_word(r"my gas\study.toml") == r'"my gas\study.toml"'
