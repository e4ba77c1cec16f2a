import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import psutil
import pytest

from tests.running import ask, eventually, gone, without_prefect

pytestmark = pytest.mark.system

ROOT = Path(__file__).parents[3]

FLOW = """
with prefect_api() as api:
    from prefect import flow, get_run_logger, task

    @task
    def double(x):
        get_run_logger().warning("noise")
        return 2 * x

    @flow
    def work():
        return sum(double.map(range(10)).result())

    api.wait()
"""


@pytest.fixture
def start(tmp_path):
    """Runs code in a process of its own, whose temporary files go to tmp_path/tmp."""
    (tmp_path / "tmp").mkdir()
    processes = []

    def start(code, env=None):
        env = env or without_prefect()
        process = subprocess.Popen(
            [sys.executable, "-uc", "from piperisk.flows.server.api import prefect_api\n" + textwrap.dedent(code)],
            env={**env, "TMPDIR": str(tmp_path / "tmp"), "PYTHONPATH": str(ROOT)},
            cwd=tmp_path,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        processes.append(process)
        return process

    yield start
    for process in processes:
        process.kill()
        process.wait()


def test_the_server_uses_loopback_only(prefect_env):
    url = prefect_env["PREFECT_API_URL"]
    (server,) = [
        child for child in psutil.Process().children() if not gone(child) and child.cwd() == prefect_env["PREFECT_HOME"]
    ]
    connections = server.net_connections()
    assert [tuple(c.laddr) for c in connections if c.status == "LISTEN"] == [("127.0.0.1", urlsplit(url).port)]
    assert all(c.raddr.ip == "127.0.0.1" for c in connections if c.raddr)


def test_the_server_needs_its_credential(prefect_env):
    url = prefect_env["PREFECT_API_URL"] + "/flows/count"
    credential = tuple(prefect_env["PREFECT_API_AUTH_STRING"].split(":"))
    statuses = [httpx.post(url, auth=auth, trust_env=False).status_code for auth in (None, ("a", "b"), credential)]
    assert statuses == [401, 401, 200]


def test_runs_that_are_asked_for_together_all_start(prefect_env):
    flow = ask(prefect_env, "/flows/", name="together")["id"]
    deployment = ask(prefect_env, "/deployments/", name="together", flow_id=flow)["id"]
    requests = [("/flow_runs/", {"flow_id": flow}), (f"/deployments/{deployment}/create_flow_run", {})] * 15
    url, auth = prefect_env["PREFECT_API_URL"], tuple(prefect_env["PREFECT_API_AUTH_STRING"].split(":"))
    with httpx.Client(auth=auth, trust_env=False, timeout=60) as client, ThreadPoolExecutor(6) as pool:
        assert set(pool.map(lambda one: client.post(url + one[0], json=one[1]).status_code, requests)) == {201}


@pytest.mark.parametrize("moment", ["pass", "api.wait()"], ids=["starting", "serving"])
def test_the_server_and_its_folder_go_with_a_killed_parent(start, tmp_path, moment):
    parent = start(f"""
        import sys
        with prefect_api() as api:
            {moment}
            print("prefect" in sys.modules)
            input()
    """)
    assert parent.stdout.readline() == "False\n"
    children = psutil.Process(parent.pid).children()
    assert children
    parent.send_signal(signal.SIGKILL)
    assert eventually(lambda: all(map(gone, children)))
    assert not list((tmp_path / "tmp").iterdir())


def test_a_private_run_ignores_stray_settings(start, tmp_path):
    (tmp_path / ".env").write_text("PREFECT_API_URL=nowhere\nPREFECT_API_KEY=stray\n")
    (tmp_path / "prefect.toml").write_text('[server.database]\nconnection_url = "nowhere"\n')
    env = without_prefect()
    env |= {"ALL_PROXY": "socks://127.0.0.1:9", "no_proxy": "[::1]"}
    assert start(FLOW + "    print(work())", env).communicate(timeout=120) == ("90\n", "")
    assert not list((tmp_path / "tmp").iterdir())


def test_the_users_server_records_the_tasks_of_a_silent_flow(start, prefect_env):
    process = start(FLOW + "    print(work.with_options(name='recorded')())", prefect_env)
    assert process.communicate(timeout=120) == ("90\n", "")

    done = {"flows": {"name": {"any_": ["recorded"]}}, "task_runs": {"state": {"type": {"any_": ["COMPLETED"]}}}}
    assert eventually(lambda: ask(prefect_env, "/task_runs/count", **done) == 10)


def test_a_flow_starts_on_a_users_server_that_other_clients_keep_busy(start, prefect_env):
    """Prefect on SQLite answers 503 to a new flow run whenever another client is writing."""
    busy = """
import httpx, time
send, sleep, replies = httpx.HTTPTransport.handle_request, time.sleep, [503] * 3

def handle_request(transport, request):
    refused = replies and request.url.path.endswith("/flow_runs/")
    return httpx.Response(replies.pop()) if refused else send(transport, request)

httpx.HTTPTransport.handle_request, time.sleep = handle_request, lambda seconds: sleep(min(seconds, 0.05))
"""
    assert start(busy + FLOW + "    print(work(), replies)", prefect_env).communicate(timeout=120) == ("90 []\n", "")


def test_a_server_that_refuses_or_is_absent_is_named(start, prefect_env):
    code = """
        import os, socket
        from piperisk.errors import RunError
        closed = socket.socket()
        closed.bind(("127.0.0.1", 0))
        for url in os.environ["PREFECT_API_URL"], f"http://127.0.0.1:{closed.getsockname()[1]}/api":
            os.environ["PREFECT_API_URL"] = url
            with prefect_api() as api:
                try:
                    api.wait()
                except RunError as error:
                    print(str(error).splitlines()[0].replace(url, "URL"))
    """
    out, err = start(code, {**prefect_env, "PREFECT_API_AUTH_STRING": "wrong:word"}).communicate(timeout=120)
    refused, absent = out.splitlines()
    assert refused == "The Prefect server at URL (PREFECT_API_URL) refused our credentials."
    assert absent.startswith("The Prefect server at URL (PREFECT_API_URL) cannot be reached")
    assert err == ""
