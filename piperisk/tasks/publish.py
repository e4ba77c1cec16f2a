"""The files of a run."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from piperisk.errors import InputError, RunError
from piperisk.models.parameters import Parameters
from piperisk.report.changes import changes
from piperisk.report.review import render_review
from piperisk.store import manifest
from piperisk.store.csv_files import write_table
from piperisk.store.database import Database
from piperisk.store.geojson import write_geojson
from piperisk.store.run_folder import Draft
from piperisk.store.runs import open_review
from piperisk.store.workbook import as_sheet, write_workbook
from piperisk.tasks.context import Review, step

TABLES = {
    "km.csv": "km_results",
    "segments.csv": "segment_results",
    "defects.csv": "defect_results",
    "digs.csv": "dig_results",
    "plan.csv": "plan",
    "ways_under.csv": "way_results",
    "scenarios.csv": "outcome_results",
    "scenario_km.csv": "outcome_km_results",
    "dents.csv": "dent_results",
    "lines.csv": "line_results",
    "groups.csv": "group_results",
    "matches.csv": "match_results",
    "not_assessed.csv": "not_assessed",
    "sliding_km.csv": "sliding_km",
}


def write_tables(db: Database, draft: Draft, tables: Mapping[str, str], p: Parameters, **facts: Any) -> dict[str, Any]:
    """Write the result tables, and begin the manifest that fingerprints them."""
    rows = [(key, json.dumps(one.value), one.source, key in p.used) for key, one in p.entries.items()]
    db.insert("parameters", pd.DataFrame(rows, columns=["key", "value", "source", "used"]))
    sheets = []
    for name, view in tables.items():
        table = db.arrow(f"FROM {view}")
        sheets.append(as_sheet(name.removesuffix(".csv"), table))
        with (draft.path / name).open("wb") as stream:
            write_table(table, stream)
    write_workbook(dict(sheets), draft.path / "results.xlsx")
    parameters = {key: vars(one) for key, one in p.entries.items()}
    return manifest.begin(
        draft.path, **facts, paths=draft.copies, parameters=parameters, seeds={"sampling": p.entries["seed"].value}
    )


def write_page(path: Path, page: str) -> None:
    path.write_text(page, encoding="utf-8", newline="\n")


@step
def report(review: Review, draft: Draft, facts: dict[str, Any], previous: Path | None) -> dict[str, Any]:
    record = write_tables(review.db, draft, TABLES, review.p, kind="review", as_of=str(review.study.as_of), **facts)
    write_geojson(review.db, draft.path / "segments.geojson")
    since = None
    if previous is not None:
        # A damaged earlier run must not stop this one.
        with suppress(InputError, RunError), open_review(previous) as (earlier, db):
            since = changes(db.frame, earlier, review.db.frame, record)
            record["changes"] = {"since": since.fingerprint, "newly_over": since.newly_over.km_id.tolist()}
    write_page(draft.path / "report.html", render_review(review.db.frame, record, since))
    return record
