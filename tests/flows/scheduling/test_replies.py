"""`serve` and Prefect's real client against a fake server. The clock and the slot's process are stand-ins."""

import json
import ssl
import subprocess
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import httpx
import pytest

from piperisk.errors import RunError
from piperisk.flows.job import Job
from piperisk.flows.server.api import no_api, prefect_api
from piperisk.flows.server.replies import fault_of
from tests.flows.scheduling.fake_prefect import HANG_UP, FakePrefect
from tests.running import MAIN, piperisk, without_prefect, write_study

pytestmark = pytest.mark.system

YEARLY = "0 0 1 1 *"
LASTING = [
    (401, {"exception_message": "Unauthorized"}, "refused our credentials"),
    (403, {"detail": "Workspace is read-only"}, r"403 \(Workspace is read-only\)"),
    (409, {"detail": "Error creating flow run: no study"}, "409 .*no study"),
    (422, {"exception_message": "Invalid request received.", "exception_detail": [{"msg": "extra"}]}, "422 .*extra"),
    (200, "<html>Sign in</html>", "not Prefect's"),
]
PASSING = [
    *((status, "<html>Sorry</html>", str(status)) for status in (404, 429, 500)),
    (409, {"detail": "Data integrity conflict. See server logs for details."}, "409"),
    (*HANG_UP, "cannot be reached"),
]
AT_START = ["/flows/filter", "/deployments/name/", "/deployments/$"]
LATER = ["/deployments/[^/]{36}$", "get_scheduled", "/flow_runs/filter", "set_state", "/flow_runs/[^/]{36}$"]


class Enough(BaseException):
    """Ends the polling, as a signal would."""


@pytest.fixture(scope="module")
def listening():
    with FakePrefect() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def fake(listening):
    listening.deployment, listening.runs, listening.overrides = None, {}, []
    return listening


@pytest.fixture
def serving(fake, tmp_path, monkeypatch):
    with no_api():
        from piperisk.flows.scheduling import outage, serve
    it = SimpleNamespace(said=[], pauses=[], started=[], most=float("inf"))
    job, began = Job("study.toml", str(tmp_path), "UTC", "en", "si", None), datetime.now(UTC)

    def sleep(seconds):
        it.pauses.append(seconds)
        if len(it.pauses) >= it.most:
            raise Enough

    @contextmanager
    def spawn(_function, arguments, **_):
        """A process that outlasts one look at its run."""
        it.started.append(run := fake.runs[str(arguments[0])])
        waits = [subprocess.TimeoutExpired("slot", 0)]

        def wait(_seconds):
            if waits:
                raise waits.pop()
            run["state"] = {"type": "COMPLETED"}

        yield SimpleNamespace(wait=wait, returncode=0)

    def poll(turns, cron=YEARLY):
        it.most = len(it.pauses) + turns
        with pytest.raises(Enough):
            serve.poll(api, fake.id, job, cron, it.said.append)

    monkeypatch.setattr(serve, "sleep", sleep)
    monkeypatch.setattr(serve, "spawn", spawn)
    monkeypatch.setattr(outage, "monotonic", lambda: sum(it.pauses))
    monkeypatch.setattr(Job, "now", lambda _: began + timedelta(seconds=sum(it.pauses)))
    monkeypatch.setenv("PREFECT_API_URL", fake.url)
    monkeypatch.setenv("PREFECT_CLIENT_MAX_RETRIES", "0")
    # Loading the authorities' certificates is most of the cost of a client, and the fake has no TLS.
    monkeypatch.setattr(ssl, "create_default_context", lambda **_: ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    with job.turn() as history:
        job.save(history)
    with prefect_api() as api:
        it.register = lambda cron=YEARLY: serve.register(api, job, cron, None, it.said.append)
        it.poll = poll
        yield it


@pytest.mark.parametrize(("status", "body", "cause"), LASTING)
def test_a_lasting_fault_stops_it_at_every_request(fake, serving, status, body, cause):
    for path in AT_START:
        fake.reply(path, status, body, times=1)
        with pytest.raises(RunError, match=cause):
            serving.register()
    serving.register()
    for path in LATER:
        fake.add_run("SCHEDULED")
        fake.reply(path, status, body, times=1)
        with pytest.raises(RunError, match=cause):
            serving.poll(5)
    assert serving.pauses == []


@pytest.mark.parametrize(("status", "body", "cause"), PASSING)
def test_a_passing_fault_is_told_and_waited_for_at_every_request(fake, serving, status, body, cause):
    for path in AT_START:
        fake.deployment, serving.said[:] = None, []
        fake.reply(path, status, body, times=1)
        assert serving.register()[1]
        assert cause in serving.said[0]
    for path in LATER:
        run, serving.said[:] = fake.add_run("SCHEDULED"), []
        fake.reply(path, status, body, times=1)
        serving.poll(2)
        assert [cause in line for line in serving.said if "Waiting for it" in line] == [True]
        assert "The fault has passed." in serving.said
        assert serving.started.count(run) == 1


def test_the_command_exits_with_1_and_the_cause_but_no_password(fake, tmp_path):
    fake.reply("get_scheduled", 403, {"detail": "Key expired"})
    env = {**without_prefect(), "PREFECT_API_URL": fake.url.replace("//", "//me:sesame@")}
    result = piperisk("serve", write_study(tmp_path, [MAIN]), "--cron", YEARLY, env=env)
    assert result.returncode == 1
    assert f"{fake.url} (PREFECT_API_URL) answered with HTTP status 403 (Key expired)." in result.stderr
    assert not any(word in result.stdout + result.stderr for word in ("sesame", "Traceback"))


@pytest.mark.parametrize(
    ("status", "headers", "pause_s"),
    [
        (429, {"Retry-After": "900"}, 900),
        (503, {"Retry-After": "900", "Prefect-Maintenance": "true"}, 900),
        (503, {"Prefect-Maintenance": "true"}, 2),
        (429, {"Retry-After": format_datetime(datetime(2999, 1, 1, tzinfo=UTC), usegmt=True)}, 3600),
        (429, {"Retry-After": "soon"}, 2),
    ],
)
def test_a_request_to_wait_is_told_and_heeded(fake, serving, status, headers, pause_s):
    serving.register()
    fake.reply("", status, "", headers)
    serving.poll(1)
    assert serving.pauses == [pause_s]
    assert str(status) in serving.said[0]


def test_an_outage_is_told_every_ten_minutes_but_ends_the_start(fake, serving):
    serving.register()
    fake.reply("", 500, "")
    serving.poll(50)  # 2 + 4 + 8 + 16 + 45 × 30 s is 23 min
    assert len(serving.said) == 3
    assert "for 20 min so far" in serving.said[2]
    serving.most = 100
    with pytest.raises(RunError, match=r"500.*only 120 s"):
        serving.register()


def test_a_deleted_deployment_stops_it_and_a_deleted_run_does_not(fake, serving):
    serving.register()
    fake.add_run("RUNNING"), fake.add_run("SCHEDULED")
    fake.reply("set_state", 404, {"detail": "Flow run not found"}, times=2)
    fake.reply("/flow_runs/[^/]{36}$", 404, {"detail": "Flow run not found"})
    serving.poll(2)
    assert len(serving.started) == 1
    fake.deployment = None
    with pytest.raises(RunError, match="deployment was deleted"):
        serving.poll(1)


def test_a_slot_that_is_cut_short_keeps_the_cause_and_is_made_up(fake, serving, tmp_path):
    serving.register()
    (tmp_path / "history.json").write_text(json.dumps({"format_version": 1, "since": "2020-06-01T00:00:00Z"}))
    fake.reply("/flow_runs/[^/]{36}$", 401, "", times=1)
    with pytest.raises(RunError):
        serving.poll(1)
    (slot,) = json.loads((tmp_path / "history.json").read_text())["slots"]
    assert (slot["status"], "refused our credentials" in slot["message"]) == ("interrupted", True)
    serving.poll(1)
    assert [run["expected_start_time"][:10] for run in serving.started] == [f"{datetime.now(UTC).year}-01-01"] * 2


def test_a_slot_that_is_held_back_and_a_pause_are_told_once(fake, serving):
    serving.register()
    fake.deployment["paused"] = True
    fake.add_run("SCHEDULED")
    details = {"type": "abort_details", "reason": "The deployment concurrency limit is 0."}
    fake.reply("set_state", 200, {"status": "ABORT", "state": None, "details": details})
    serving.poll(3)
    paused, held = serving.said
    assert ("paused" in paused, held.endswith(details["reason"]), serving.started) == (True, True, [])


def test_a_slot_runs_though_the_server_schedules_nothing(fake, serving):
    serving.register("* * * * *")
    serving.poll(31, "* * * * *")  # one minute
    assert len(serving.started) == 1


def test_every_page_of_a_list_is_read(fake, serving):
    serving.register()
    dead = [fake.add_run("RUNNING") for _ in range(7)]
    days = [datetime.now(UTC) - timedelta(days=n) for n in range(9, 0, -1)]
    *missed, last = [fake.add_run("SCHEDULED", day, ["auto-scheduled"]) for day in days]
    serving.poll(1)
    assert serving.started == [last]
    assert [run["state"]["type"] for run in dead + missed] == ["CRASHED"] * 7 + ["CANCELLED"] * 8


def replied(status):
    return httpx.HTTPStatusError("", request=None, response=httpx.Response(status))


def caused(error, cause):
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("error", "may_pass"),
    [
        *((replied(status), True) for status in (408, 502, 503, 504)),
        *((replied(status), False) for status in (400, 405, 407, 501)),
        (httpx.ConnectError("Connection refused"), True),
        (httpx.ReadTimeout(""), True),
        (httpx.ProxyError("502 Bad Gateway"), True),
        (httpx.ProxyError("407 Proxy Authentication Required"), False),
        (caused(httpx.ConnectError("certificate has expired"), ssl.SSLCertVerificationError()), False),
        (httpx.UnsupportedProtocol("no http://"), False),
        (httpx.TooManyRedirects("a loop"), False),
    ],
)
def test_which_other_faults_may_pass(error, may_pass):
    with no_api():
        assert fault_of(error).may_pass == may_pass
