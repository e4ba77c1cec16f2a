"""A review with its Prefect server. This module is quick to load, so that the server starts before the libraries do."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from piperisk.flows.server.api import prefect_api


def make_run(study: Path, progress: Callable[[str], None], **options: Any) -> Path:
    """The work of the command `review`, which `piperisk.review` shares. `options` are those of `RunOptions`."""
    with prefect_api() as api:
        from piperisk.flows.launch import RunOptions, run_review

        return run_review(api, study, RunOptions(**options), progress)
