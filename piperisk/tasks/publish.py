"""The files of a run."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from piperisk.errors import InputError, RunError
from piperisk.models.parameters import Parameters
from piperisk.readers.records.own_columns import Register
from piperisk.report.changes import changes
from piperisk.report.display import Display
from piperisk.report.review import render_review, review_content
from piperisk.store import manifest
from piperisk.store.csv_files import write_table
from piperisk.store.database import Database
from piperisk.store.geojson import write_geojson
from piperisk.store.register_columns import beside_results
from piperisk.store.run_folder import Draft
from piperisk.store.runs import open_review
from piperisk.store.workbook import as_sheet, write_workbook
from piperisk.tasks.context import Review, step
from piperisk.threads import in_order, side_by_side

TABLES = {
    "km.csv": "km_results",
    "segments.csv": "segment_results",
    "defects.csv": "defect_results",
    "digs.csv": "dig_results",
    "anomalies.csv": "anomaly_results",
    "plan.csv": "plan",
    "projects.csv": "projects",
    "programme.csv": "programme_results",
    "ways_under.csv": "way_results",
    "scenarios.csv": "outcome_results",
    "scenario_km.csv": "outcome_km_results",
    "dents.csv": "dent_results",
    "lines.csv": "line_results",
    "groups.csv": "group_results",
    "matches.csv": "match_results",
    "not_assessed.csv": "not_assessed",
    "bad_rows.csv": "bad_rows",
    "sliding_km.csv": "sliding_km",
}


def record_parameters(db: Database, p: Parameters) -> None:
    rows = [(key, json.dumps(one.value), one.source, key in p.used) for key, one in p.entries.items()]
    db.insert("parameters", pd.DataFrame(rows, columns=["key", "value", "source", "used"]))


class Tables:
    """A run's result tables: each view goes to its CSV file once, and to a sheet of the workbook."""

    def __init__(self, db: Database, draft: Draft, views: Mapping[str, str]) -> None:
        self.db, self.draft, self.views = db, draft, views
        self._sheets: dict[str, tuple[str, Any]] = {}
        self._digests: dict[str, str] = {}
        self.beside: dict[str, pa.Table] = {}  # columns that a table's sheet has, and its CSV file has not

    def write(self, name: str) -> None:
        table = self.db.arrow(f"FROM {self.views[name]}")
        with (self.draft.path / name).open("wb") as stream:
            write_table(table, stream)
        self._sheets[name] = as_sheet(name.removesuffix(".csv"), table, self.beside.get(name))
        self._digests[name] = manifest.sha256(self.draft.path / name)

    def finish(self, p: Parameters, **facts: Any) -> dict[str, Any]:
        """Write the rest, and begin the manifest that fingerprints them."""
        list(in_order(self.write, [name for name in self.views if name not in self._sheets]))
        write_workbook(dict(self._sheets[name] for name in self.views), self.draft.path / "results.xlsx")
        parameters, seeds = {key: vars(one) for key, one in p.entries.items()}, {"sampling": p.entries["seed"].value}
        return manifest.begin(
            self.draft.path, self._digests, **facts, paths=self.draft.copies, parameters=parameters, seeds=seeds
        )


def beside_segments(review: Review) -> pa.Table:
    register = (review.files.as_built or review.files).segments
    assert isinstance(register, Register) and register.own_columns is not None
    return beside_results(review.db, register.own_columns.table(register.frame["row"].to_numpy()))


def write_page(path: Path, page: str) -> None:
    path.write_text(page, encoding="utf-8", newline="\n")


@step
def write_defects(tables: Tables) -> None:
    """The largest table by far, and nothing after the threats changes it."""
    tables.write("defects.csv")


@step
def report(review: Review, tables: Tables, facts: dict[str, Any], previous: Path | None) -> dict[str, Any]:
    record_parameters(review.db, review.p)
    beside = tables.beside["segments.csv"] = beside_segments(review)
    _, record, content = side_by_side(
        lambda: write_geojson(review.db, tables.draft.path / "segments.geojson", beside),
        lambda: tables.finish(review.p, kind="review", as_of=str(review.study.as_of), **facts),
        lambda: review_content(review.db.frame, Display(facts["lang"], facts["units"])),
    )
    since = None
    if previous is not None:
        # A damaged earlier run must not stop this one.
        with suppress(InputError, RunError), open_review(previous) as (earlier, db):
            since = changes(db.frame, earlier, review.db.frame, record)
            record["changes"] = {"since": since.fingerprint, "newly_over": since.newly_over.km_id.tolist()}
    write_page(tables.draft.path / "report.html", render_review(content, record, since))
    return record
