import os

import pytest

from piperisk.flows.server import prefect_api


@pytest.fixture(scope="session")
def prefect_env():
    """A whole environment for subprocesses, pointing at a private Prefect server that this worker's tests share."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PREFECT_API_URL", raising=False)
        before = dict(os.environ)
        with prefect_api() as api:
            environment = dict(os.environ)
            # Tests that do not ask for this server must not find it in the environment.
            os.environ.clear()
            os.environ.update(before)
            api.wait()
            yield environment
