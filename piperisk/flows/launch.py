"""From a study, or operators' leak records, to a run folder: copy the inputs, check them, run the flow, publish.

The server warms up meanwhile. Prefect is imported, and hears of the run, only once the inputs have proved sound.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import duckdb

from piperisk.assessment import operators, stages
from piperisk.assessment.calculation import Store
from piperisk.assessment.cluster import connect
from piperisk.assessment.previous import previous_of
from piperisk.errors import InputError, RunError
from piperisk.flows.server.api import Api
from piperisk.models.previous.past_run import PastRun
from piperisk.questions import refuse_if_any, still_open
from piperisk.readers.inputs.gather import in_study_folder, read_inputs, read_study
from piperisk.readers.records.operators import read_operator_files
from piperisk.store import manifest, past_runs
from piperisk.store.database import DATABASE, Database
from piperisk.store.run_folder import draft_in, require_free


@dataclass(frozen=True)
class RunOptions:
    """With no `out`, the run gets a new folder under `runs`. A `previous` run stands in for the study's own.

    `locate` finds the file for a path in the study, if that is not beside the study. `run_format` is that of
    the stored run that is being made again. If `strict`, an open question refuses the review.
    """

    out: Path | None = None
    runs: Path = Path("runs")
    as_of: date | None = None
    lang: str | None = None  # the study's
    units: str = "si"
    dask: str | None = None
    previous: PastRun | None = None
    locate: Callable[[str], Path] | None = None
    run_format: int | None = None
    strict: bool = False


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


def run_review(api: Api, study_path: Path, options: RunOptions, progress: Callable[[str], None]) -> Path:
    """Review a study. Returns the run's folder."""
    out, label = options.out, study_path.name
    locate = options.locate or (lambda written: in_study_folder(study_path, written))
    if out is not None:
        require_free(out)
    with draft_in(options.runs if out is None else out.resolve().parent) as draft:
        progress("Reading the inputs")
        study, p = read_study(draft.keep(label, study_path), str(study_path), options.as_of, options.run_format)
        if previous := options.previous or previous_of(study, study_path):
            draft.write(past_runs.KEPT, past_runs.as_text(previous))
        inputs = read_inputs(study, p, label, lambda written: draft.keep(written, locate(written)), previous)
        if options.strict:
            refuse_if_any(still_open(map(study.told_apart, inputs.questions()), study.answered))
        if options.dask is not None:
            connect(options.dask).close()  # a wrong address shows now, and also in a study with no defects
        facts: dict[str, Any] = {
            "as_of": str(study.as_of),
            "study": label,
            "lang": options.lang or study.language.value,
            "units": options.units,
        }
        facts |= {"basis": p.basis, "basis_version": p.basis_version}
        if previous:
            facts["previous"] = {"as_of": str(previous.as_of), "fingerprint": previous.fingerprint}
        progress("Starting Prefect")
        with plain_failures(api):
            from piperisk.flows.definitions import review_flow

            api.wait()
            with Database(draft.path / DATABASE, scale=stages.scale(study, inputs)) as db:
                calculation = stages.begin(Store(db, of_run=True), study, p, inputs, options.dask)
                record = review_flow(calculation, draft, facts, options.strict, progress)
                db.checkpoint()
            manifest.finish(draft.path, record, on_cluster=options.dask is not None)
        return draft.publish(options.runs / str(study.as_of) if out is None else out, numbered=out is None)


def _labelled(files: Sequence[Path]) -> dict[str, Path]:
    """Files by name, in an order that their names and contents decide. Different files of one name are numbered."""
    distinct = {(f.name, manifest.sha256(f) if f.is_file() and os.access(f, os.R_OK) else ""): f for f in files}
    found: dict[str, Path] = {}
    for (name, _), path in sorted(distinct.items()):
        label, number = name, 1
        while label in found:
            number += 1
            label = f"{name} ({number})"
        found[label] = path
    return found


def run_ranking(
    api: Api, files: Sequence[Path], out: Path, progress: Callable[[str], None], lang: str = "en", units: str = "si"
) -> Path:
    """Rank the operators in `files` into `out`. Returns the run's folder."""
    require_free(out)
    with draft_in(out.resolve().parent) as draft:
        progress("Reading the inputs")
        copies = {label: draft.keep(label, path) for label, path in _labelled(files).items()}
        read = read_operator_files(copies)
        facts = {"as_of": f"{read.reports.year.max()}-12-31", "files": list(copies), "lang": lang, "units": units}
        progress("Starting Prefect")
        with plain_failures(api):
            from piperisk.flows.definitions import ranking_flow

            api.wait()
            with Database(draft.path / DATABASE) as db:
                record = ranking_flow(operators.begin(Store(db, of_run=True), read), draft, facts, progress)
                db.checkpoint()
            manifest.finish(draft.path, record)
        return draft.publish(out)
