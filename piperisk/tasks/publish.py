"""The files of a run."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from piperisk.assessment.calculation import Calculation
from piperisk.models.network.counted_services import is_counted
from piperisk.models.parameters import Parameters
from piperisk.readers.inputs.files import Inputs
from piperisk.report.changes import changes
from piperisk.report.display import Display
from piperisk.report.review import render_review, review_content
from piperisk.store import manifest, past_runs
from piperisk.store.csv_files import write_table
from piperisk.store.database import Database
from piperisk.store.geojson import write_geojson
from piperisk.store.register_columns import extra_columns
from piperisk.store.run_folder import Draft
from piperisk.store.workbook import as_sheet, write_workbook
from piperisk.threads import in_order, side_by_side

TABLES = {
    "km.csv": "km_results",
    "segments.csv": "segment_results",
    "defects.csv": "defect_results",
    "digs.csv": "dig_results",
    "anomalies.csv": "anomaly_results",
    "tool_checks.csv": "tool_check_results",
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
    "questions.csv": "open_questions",
    "performance.csv": "performance",
    "leaks.csv": "leak_results",
    "open_leaks.csv": "open_leaks",
    "exceptions.csv": "exception_results",
    "decisions.csv": "decision_results",
    "follow_up.csv": "follow_up",
    "dig_follow_up.csv": "dig_follow_up",
    "forecast_check.csv": "forecast_check",
}


def record_parameters(db: Database, calculation: Calculation) -> Parameters:
    p, used = calculation[Parameters], calculation.parameters_used
    rows = [(key, json.dumps(one.value), one.source, key in used) for key, one in p.entries.items()]
    db.run("parameters")
    db.insert("parameters", pd.DataFrame(rows, columns=["key", "value", "source", "used"]))
    return p


class ResultFiles:
    """A run's result tables: each view goes to its CSV file once, and to a sheet of the workbook."""

    def __init__(self, db: Database, draft: Draft, views: Mapping[str, str]) -> None:
        self.db, self.draft, self.views = db, draft, views
        self._sheets: dict[str, tuple[str, Any]] = {}
        self._digests: dict[str, str] = {}
        self.extra: dict[str, pa.Table] = {}  # columns that a table's sheet has, and its CSV file has not

    def write(self, name: str) -> None:
        table = self.db.arrow(f"FROM {self.views[name]}")
        with (self.draft.path / name).open("wb") as stream:
            write_table(table, stream)
        self._sheets[name] = as_sheet(name.removesuffix(".csv"), table, self.extra.get(name))
        self._digests[name] = manifest.sha256(self.draft.path / name)

    def finish(self, p: Parameters, **facts: Any) -> dict[str, Any]:
        """Write the rest, and begin the manifest that fingerprints them."""
        list(in_order(self.write, [name for name in self.views if name not in self._sheets]))
        write_workbook(dict(self._sheets[name] for name in self.views), self.draft.path / "results.xlsx")
        parameters, seeds = {key: vars(one) for key, one in p.entries.items()}, {"sampling": p.entries["seed"].value}
        return manifest.begin(
            self.draft.path, self._digests, **facts, paths=self.draft.copies, parameters=parameters, seeds=seeds
        )


def register_columns(db: Database, inputs: Inputs) -> pa.Table:
    """What the workbook and the GeoJSON give of each segment, after its results."""
    register = inputs.segments
    assert register.own_columns is not None
    return extra_columns(db, register.own_columns.table(register.frame["row"].to_numpy() * ~is_counted(register.frame)))


def write_page(path: Path, page: str) -> None:
    path.write_text(page, encoding="utf-8", newline="\n")


def write_defects(files: ResultFiles) -> None:
    """The largest table by far, and nothing after the threats changes it."""
    files.write("defects.csv")


def report(calculation: Calculation, files: ResultFiles, facts: dict[str, Any]) -> dict[str, Any]:
    """The rest of a review's files. Returns its manifest so far."""
    db, previous = files.db, calculation[Inputs].previous
    p, extra = record_parameters(db, calculation), register_columns(db, calculation[Inputs])
    calculation.close()  # the files are written from the database alone, and need the memory
    files.extra["segments.csv"] = extra
    _, record, content = side_by_side(
        lambda: write_geojson(db, files.draft.path / "segments.geojson", extra),
        lambda: files.finish(p, kind="review", **facts),
        lambda: review_content(db.frame, Display(facts["lang"], facts["units"])),
    )
    since = changes(previous, past_runs.from_tables(db.frame, record)) if previous else None
    if since:
        record["changes"] = {"since": since.fingerprint, "newly_over": since.newly_over.km_id.tolist()}
    write_page(files.draft.path / "report.html", render_review(content, record, since))
    return record
