"""From a study on disk to a run folder: copy the inputs, check them, run the flow, publish.

The server warms up meanwhile. Prefect is imported, and hears of the run, only once the inputs have proved sound.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import duckdb

from piperisk.errors import InputError, RunError
from piperisk.flows.server.api import Api
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.gather import in_study_folder, read_inputs, read_study
from piperisk.store import manifest
from piperisk.store.database import DATABASE, Database
from piperisk.store.run_folder import draft_in, require_free
from piperisk.tasks.cluster import connect


@dataclass(frozen=True)
class RunOptions:
    """With no `out`, the run gets a new folder under `runs`. With a `previous` run, its report opens with what changed.

    `locate` finds the file for a path in the study, if that is not beside the study. `run_format` is that of
    the stored run that is being made again.
    """

    out: Path | None = None
    runs: Path = Path("runs")
    as_of: date | None = None
    lang: str = "en"
    units: str = "si"
    dask: str | None = None
    previous: Path | None = None
    locate: Callable[[str], Path] | None = None
    run_format: int | None = None


@contextmanager
def plain_failures(api: Api) -> Iterator[None]:
    """Say in a line what went wrong, when it is the machine's doing and not ours."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        from piperisk.flows.server.replies import fault_of

        fault = fault_of(error)
        if (fault is None or fault.may_pass) and not api.alive():
            raise RunError("The Prefect server stopped answering, so no run was written. Try again.") from error
        if fault:
            raise RunError(f"The Prefect server {fault.cause} No run was written.\n{fault.cure}") from error
        if isinstance(error, OSError | MemoryError | duckdb.OperationalError | duckdb.FatalException):
            raise RunError(f"The run could not be written: {error}") from error
        raise


def _scale(files: Inputs, years: int) -> float:
    """1 for a million listed features over 30 years, or for half a million segments."""
    features = sum(len(listing.reading.frame) for listing in files.listings)
    return features / 1e6 * max(years / 30, 1) + len(files.segments.frame) / 5e5


def run_review(api: Api, study_path: Path, options: RunOptions, progress: Callable[[str], None]) -> Path:
    """Review a study. Returns the run's folder."""
    out, label = options.out, study_path.name
    locate = options.locate or (lambda written: in_study_folder(study_path, written))
    if out is not None:
        require_free(out)
    with draft_in(options.runs if out is None else out.resolve().parent) as draft:
        progress("Reading the inputs")
        study, p = read_study(draft.keep(label, study_path), str(study_path), options.as_of, options.run_format)
        files = read_inputs(study, p, label, lambda written: draft.keep(written, locate(written)))
        if options.dask is not None:
            connect(options.dask).close()  # a wrong address shows now, and also in a study with no defects
        facts: dict[str, Any] = {"study": label, "lang": options.lang, "units": options.units}
        facts |= {"basis": p.basis, "basis_version": p.basis_version}
        progress("Starting Prefect")
        with plain_failures(api):
            from piperisk.flows.review import review_flow
            from piperisk.tasks.context import Review

            api.wait()
            with Database(draft.path / DATABASE, scale=_scale(files, study.horizon_years)) as db:
                review = Review(study, p, files, db, options.dask)
                record = review_flow(review, draft, facts, options.previous, progress)
                db.checkpoint()
            manifest.finish(draft.path, record, on_cluster=options.dask is not None)
        return draft.publish(options.runs / str(study.as_of) if out is None else out, numbered=out is None)
