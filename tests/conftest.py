import gc
import json
import os
import shutil
from types import SimpleNamespace

import pytest
from filelock import FileLock
from playwright.sync_api import sync_playwright

from piperisk.flows.server.api import prefect_api
from tests.running import piperisk


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that needs a Prefect server or a browser is a system test."""
    for item in items:
        if {"prefect_env", "browser"} & set(item.fixturenames):
            item.add_marker(pytest.mark.system)


def pytest_collection_finish():
    """Spare the garbage collector the imported libraries, which it would otherwise walk again and again."""
    gc.freeze()
    gc.set_threshold(200_000)


@pytest.fixture(scope="session")
def prefect_env():
    """A whole environment for subprocesses, pointing at a private Prefect server that this worker's tests share."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PREFECT_API_URL", raising=False)
        before = dict(os.environ)
        with prefect_api() as api:
            # With several clients it is a user's server, so a private client's short patience must not be passed on.
            environment = {name: value for name, value in os.environ.items() if name != "PREFECT_CLIENT_MAX_RETRIES"}
            # Tests that do not ask for this server must not find it in the environment.
            os.environ.clear()
            os.environ.update(before)
            api.wait()
            yield environment


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="session")
def example(tmp_path_factory, prefect_env):
    """The example study, written out and reviewed once for all workers."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder, kept = shared / "example", shared / "example.json"
    with FileLock(shared / "example.lock"):
        if not kept.exists():
            assert piperisk("init", folder).returncode == 0
            study, run = folder / "study.toml", folder / "run"
            kept.write_text(
                json.dumps(vars(piperisk("review", study, "--out", run, "--fail-on-exceed", env=prefect_env)))
            )
    return SimpleNamespace(folder=folder, run=folder / "run", result=SimpleNamespace(**json.loads(kept.read_text())))
