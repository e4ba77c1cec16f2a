"""From operators' leak records on disk to a run folder. Prefect is imported only once the inputs have proved sound."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from piperisk.flows.launch import plain_failures
from piperisk.flows.server.api import Api
from piperisk.readers.records.operators import read_operator_files
from piperisk.store import manifest
from piperisk.store.database import DATABASE, Database
from piperisk.store.run_folder import draft_in, require_free
from piperisk.tasks.operators import Ranking, ranking_parameters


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
        read, p = read_operator_files(copies), ranking_parameters()
        facts = {"as_of": f"{read.reports.year.max()}-12-31", "files": list(copies), "lang": lang, "units": units}
        progress("Starting Prefect")
        with plain_failures(api):
            from piperisk.flows.operator_flow import ranking_flow

            api.wait()
            with Database(draft.path / DATABASE) as db:
                record = ranking_flow(Ranking(p, read, db), draft, facts, progress)
                db.checkpoint()
            manifest.finish(draft.path, record)
        return draft.publish(out)
