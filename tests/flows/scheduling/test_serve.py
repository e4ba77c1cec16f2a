"""`piperisk serve` for real. Its schedule is yearly, so that each slot is one that the test has caused."""

import json
import re
import shutil
import signal
import subprocess
import sys
import tarfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import psutil
import pytest

from piperisk import open_run
from tests.running import MAIN, ask, eventually, gone, piperisk, start, until, verifies, without_prefect, write_study

pytestmark = pytest.mark.system

# New Year there is still the old year in UTC.
ZONE = "Pacific/Kiritimati"
NEW_YEAR = datetime(datetime.now(ZoneInfo(ZONE)).year, 1, 1, tzinfo=ZoneInfo(ZONE))
SCHEDULE = ("--cron", "0 0 1 1 *", "--timezone", ZONE)
SAFE = {**MAIN, "safety_class": "low", "district": "<b>A</b>"}


def slots(out):
    return json.loads((out / "history.json").read_text())["slots"]


def test_a_schedule_through_downtime_a_fault_bad_input_and_a_kill(tmp_path):
    study, out = write_study(tmp_path / "in", [SAFE]), tmp_path / "runs"
    out.mkdir()
    since = (NEW_YEAR - timedelta(days=1000)).isoformat()
    (out / "history.json").write_text(json.dumps({"format_version": 1, "since": since}))
    env = without_prefect()
    serve = start("serve", study, *SCHEDULE, "--out", out, env=env)
    try:
        ui = re.search(r"http://\S+", until(serve.stdout, "Prefect UI"))[0]
        api = {
            "PREFECT_API_URL": f"{ui}/api",
            "PREFECT_API_AUTH_STRING": (out / ".prefect/credential").read_text().strip(),
        }
        assert ui.startswith("http://127.0.0.1:")
        assert (out / ".prefect/credential").stat().st_mode & 0o077 == 0
        assert httpx.get(ui, trust_env=False, follow_redirects=True).status_code == 200
        assert httpx.post(f"{ui}/api/flows/count", trust_env=False).status_code == 401
        (deployment,) = ask(api, "/deployments/filter")
        assert deployment["schedules"][0]["schedule"]["timezone"] == ZONE
        assert "Another piperisk serve" in piperisk("serve", study, *SCHEDULE, "--out", out, env=env).stderr

        def trigger(at=None, **more):
            state = {"type": "SCHEDULED", "state_details": {"scheduled_time": (at or datetime.now(UTC)).isoformat()}}
            return ask(api, f"/deployments/{deployment['id']}/create_flow_run", state=state, **more)["id"]

        def attempts(run):
            found = eventually(lambda: ask(api, "/task_runs/filter", flow_runs={"id": {"any_": [run]}}))
            return found[0]["run_count"] if found[0]["state_type"] in ("FAILED", "COMPLETED") else None

        # Three slots were missed. The last is made up, as of its own date in its own zone.
        until(serve.stdout, "done")
        first = out / f"{NEW_YEAR:%Y-%m-%d}"
        assert [slot["run"] for slot in slots(out)] == [first.name]

        # Bad input is shown, and not tried again.
        write_study(study.parent, [{**SAFE, "material": "<i>cheese</i>"}])
        run = trigger()
        until(serve.stdout, "failed")
        assert "&lt;i&gt;cheese" in (out / "index.html").read_text()
        assert eventually(lambda: attempts(run)) == 1

        # A slot that is killed is shown too.
        write_study(study.parent, [{**SAFE, "safety_class": "very_high"}])
        trigger()
        until(serve.stdout, "started")
        assert eventually(lambda: slots(out)[-1]["status"] == "running", 60)
        next(c for c in psutil.Process(serve.pid).children() if "run_slot" in c.cmdline()[2]).kill()
        until(serve.stdout, "interrupted")

        # The next one reads the inputs afresh, opens with what changed, and raises the alert.
        trigger()
        until(serve.stdout, "done")
        assert [slot["status"] for slot in slots(out)] == ["done", "failed", "interrupted", "done"]
        last = out / slots(out)[-1]["run"]
        assert verifies(first)
        assert verifies(last)
        assert re.search(
            r'<section id="changes".*?Newly over an indicative limit: 1', (last / "report.html").read_text(), re.S
        )
        assert f'href="{last.name}/report.html"' in (out / "index.html").read_text()
        summaries = ask(api, "/artifacts/filter", artifacts={"type": {"any_": ["markdown"]}}, sort="CREATED_DESC")
        assert [re.search(r"(\S+) km would be over", one["data"])[1] for one in summaries] == ["1.0", "0.0"]
        alerts = {"event": {"name": ["piperisk.km.newly-over-limit"]}}
        (event,) = eventually(lambda: ask(api, "/events/filter", filter=alerts)["events"])
        assert [km["km_id"] for km in event["payload"]["kms"]] == ["<b>A</b> #M1"]
        assert event["payload"]["kms"][0]["place"].startswith("<b>A</b> (")
        assert (event["payload"]["count_where_applies"], event["payload"]["count_indicative"]) == (0, 1)

        children = psutil.Process(serve.pid).children(recursive=True)
        serve.send_signal(signal.SIGTERM)
        assert serve.wait(30) == 0
        assert all(map(gone, children))
        assert not list(out.glob(".piperisk-*"))
    finally:
        serve.kill()
        serve.communicate()


def test_a_worker_of_a_work_pool_makes_up_only_the_last_missed_slot(tmp_path, prefect_env):
    study, out = write_study(tmp_path / "in", [SAFE]), tmp_path / "runs"
    ask(prefect_env, "/work_pools/", name="ours", type="process")
    result = piperisk("serve", study, *SCHEDULE, "--out", out, "--work-pool", "ours", env=prefect_env)
    assert result.returncode == 0, result.stderr
    (deployment,) = ask(prefect_env, "/deployments/filter", work_pools={"name": {"any_": ["ours"]}})
    for year in (2024, 2025):
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": f"{year}-06-01T00:00:00Z"}}
        ask(prefect_env, f"/deployments/{deployment['id']}/create_flow_run", state=state, tags=["auto-scheduled"])
    worker = [sys.executable, "-m", "prefect", "worker", "start", "--pool", "ours", "--run-once"]
    subprocess.run(worker, env=prefect_env, cwd=tmp_path, check=True, capture_output=True, timeout=200)
    assert [slot["run"] for slot in slots(out)] == ["2025-06-01"]
    assert verifies(out / "2025-06-01")

    # Registering again changes the schedule, and leaves what an administrator has set.
    theirs = {"paused": True, "tags": ["gas"], "job_variables": {"env": {"A": "1"}}}
    ask(prefect_env, f"/deployments/{deployment['id']}", "PATCH", **theirs)
    result = piperisk("serve", study, "--cron", "0 0 2 1 *", "--out", out, "--work-pool", "ours", env=prefect_env)
    assert "until the schedule is resumed" in result.stdout, result.stderr
    (deployment,) = ask(prefect_env, "/deployments/filter", work_pools={"name": {"any_": ["ours"]}})
    assert {key: deployment[key] for key in theirs} == theirs
    assert [one["schedule"]["cron"] for one in deployment["schedules"]] == ["0 0 2 1 *"]


RETRY = """
import contextlib, sys, httpx
from piperisk.flows import slot
from piperisk.tasks import publish

real, faults = publish.write_page, [OSError("the share is away")]

def write_page(*arguments):
    if faults:
        raise faults.pop()
    return real(*arguments)

publish.write_page, slot.attempt = write_page, slot.attempt.with_options(retry_delay_seconds=[0, 0])
slot.scheduled_review(*sys.argv[1:])

statuses = [500, 401, 500]

def run_review(*_):
    httpx.Response(statuses.pop(0), request=httpx.Request("GET", "/")).raise_for_status()

slot.run_review = run_review
with contextlib.suppress(httpx.HTTPStatusError):
    slot.scheduled_review(*sys.argv[1:])
assert statuses == [500]
"""


def test_a_passing_fault_is_retried_and_a_refusal_by_the_server_leaves_the_slot_unserved(tmp_path, prefect_env):
    study = write_study(tmp_path / "in", [SAFE])
    subprocess.run([sys.executable, "-c", RETRY, study, tmp_path / "runs"], env=prefect_env, check=True, timeout=200)
    assert [slot["status"] for slot in slots(tmp_path / "runs")] == ["done", "interrupted"]


@pytest.mark.parametrize("options", [("--cron", "0 0 30 2 *"), ("--cron", "0 6 * * *", "--timezone", "Mars/Base")])
def test_a_bad_schedule_is_refused_before_anything_is_made(tmp_path, options):
    result = piperisk("serve", write_study(tmp_path, [SAFE]), *options)
    assert result.returncode == 2
    assert result.stderr.startswith(options[-2])
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize("last_run", ["kept", "deleted", "damaged"])
def test_the_first_slot_after_an_upgrade_raises_no_alert_and_refuses_a_damaged_run(tmp_path, prefect_env, last_run):
    with tarfile.open(Path(__file__).parents[2] / "fixtures" / "run-format-2.tar.xz") as archive:
        archive.extractall(out := tmp_path / "runs", filter="data")
    study, old = shutil.copytree(out / "run/inputs", tmp_path / "in") / "study.toml", open_run(out / "run")
    limits = "".join(f"mafp.class_factor.{name} = 1e-12\n" for name in ("low", "normal", "high", "very_high"))
    study.write_text(f"{study.read_text()}[model]\n{limits}")
    slot = {"due": "2026-01-01T00:00:00Z", "started": "2026-01-01T00:00:00Z", "status": "done", "run": "run"}
    slot |= {"total_km": 1, "over_km": 1, "ultimate_per_yr": 1}
    history = {"format_version": 1, "since": slot["due"], "alerted": old.km.km_id.tolist(), "slots": [slot]}
    (out / "history.json").write_text(json.dumps(history))
    planned = len(old.plan)
    if last_run != "kept":
        shutil.rmtree(out / "run") if last_run == "deleted" else (out / "run/km.csv").write_text("x")
    code = "import sys; from piperisk.flows.slot import scheduled_review as flow; flow(*sys.argv[1:])"
    subprocess.run([sys.executable, "-c", code, study, out], env=prefect_env, capture_output=True, check=False)
    last = slots(out)[-1]
    if last_run == "damaged":
        assert last["status"] == "failed" and "km.csv: changed" in last["message"]
        return
    new = open_run(out / last["run"])
    assert (new.km.verdict == "exceeds").all() and len(new.follow_up) == planned * (last_run == "kept")
    assert (new.km.km_id.tolist() == old.km.km_id.tolist()) == (last_run == "kept")
    summaries = ask(prefect_env, "/artifacts/filter", artifacts={"type": {"any_": ["markdown"]}})
    (own,) = (one["data"] for one in summaries if str(out) in one["data"])
    assert "Newly over the limit: 0 where it applies, 0 where" in own
