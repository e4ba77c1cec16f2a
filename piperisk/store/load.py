"""Loading what was read into the database, and laying it along the pipe."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from piperisk.data import thresholds
from piperisk.models.anomalies import status
from piperisk.models.evidence import incidents
from piperisk.models.inspections.matching import Match
from piperisk.models.limits import limit_applies, segment_limits
from piperisk.models.network import places, stretches
from piperisk.models.parameters import Parameters
from piperisk.models.types import Ints
from piperisk.store.database import Database
from piperisk.study import Study
from piperisk.text import Note

_MOST_WELDS = 300  # kept to draw the drift
_TO_NAME = "SELECT segment_id, street, district, pipeline, operator, start_km, end_km, main FROM segments"
_REPAIRS_BY_LISTING = """
SELECT i.inspection, i.date AS listing_date, r.kind, r.date, r.start_km, r.end_km
FROM repairs r JOIN inspections i USING (pipeline)
"""


class Source(Protocol):
    """A file as a reader gives it."""

    frame: pd.DataFrame
    file: str
    sheet: str | None
    headers: dict[str, str]
    unused: list[str]
    left_out: list[tuple[int, Note]]
    notes: list[Note]
    bad_rows: list[Any]


def record_sources(db: Database, sources: Sequence[tuple[str, Source]]) -> None:
    """Each file's account: its rows, its columns as understood, and what was left out."""
    db.run("sources")
    for source, (kind, reading) in enumerate(sources):
        rows = len(reading.frame) + len(reading.left_out)
        db.execute("INSERT INTO sources VALUES (?, ?, ?, ?, ?)", source, kind, reading.file, reading.sheet, rows)
        columns = [*reading.headers.items(), *((None, header) for header in reading.unused)]
        db.insert("source_columns", pd.DataFrame(columns, columns=["field", "header"]).assign(source=source))
        remarks = [*sorted(reading.left_out, key=lambda pair: pair[0]), *((None, note) for note in reading.notes)]
        notes = [(row, note.template, json.dumps(note.values, default=str)) for row, note in remarks]
        db.insert("notes", pd.DataFrame(notes, columns=["row", "template", "arguments"]).assign(source=source))
        if reading.bad_rows:
            bad = pd.DataFrame(map(vars, reading.bad_rows)).astype({"segment_id": "str", "length_km": float})
            db.insert("faulty_rows", bad.assign(column=bad["columns"].map("; ".join), source=source))


class Files(Protocol):
    """A study's files. `sources` begin with the segments; `covers` has a row of `inspections` for each listing."""

    matches: dict[tuple[int, int], Match]
    repaired_features: list[int]

    def sources(self) -> Sequence[tuple[str, Source]]: ...

    def all_pipe(self) -> pd.DataFrame: ...

    def covers(self) -> Sequence[Mapping[str, Any]]: ...


def _put_anomalies(db: Database, p: Parameters, also_repaired: list[int]) -> Ints:
    """Returns the features that have been repaired."""
    db.insert("effective_repairs", status.effective(db.frame(_REPAIRS_BY_LISTING)))
    located = db.frame("FROM located_anomalies ORDER BY feature")
    located["repaired"] |= located.feature.isin(also_repaired)
    welds = db.frame("SELECT inspection, distance_m FROM features WHERE kind = 'weld'")
    anomalies = status.classify(located, welds, p, thresholds())
    db.insert("anomalies", anomalies)
    return anomalies.feature[anomalies.repaired].to_numpy(int)


def _put_match(db: Database, pair: tuple[int, int], match: Match, first: list[int], repaired: Ints) -> None:
    welds = match.alignment
    shown = np.unique(np.linspace(0, len(welds.old) - 1, _MOST_WELDS).astype(int))
    new_m = welds.new_m[welds.new[shown]]
    counts = (len(welds.old_m), len(welds.new_m), len(welds.old))
    drift = (new_m.tolist(), (new_m - welds.old_m[welds.old[shown]]).tolist())
    db.execute("INSERT INTO alignments VALUES (?, ?, ?, ?, ?, ?, ?, ?)", *pair, *counts, match.clock_offset_deg, *drift)
    rows, old, new = match.defects, first[pair[0]], first[pair[1]]
    rows = rows.assign(old=rows.old + old, new=rows.new + new, merged_into=rows.merged_into + new)
    db.insert("matches", status.with_retired(rows, repaired).assign(old_inspection=pair[0], new_inspection=pair[1]))


def _name_places(db: Database) -> None:
    segments = db.frame(_TO_NAME)
    kms = places.km_places(db.frame("FROM kms"), db.frame("SELECT km, segment, length_km FROM pieces"), segments)
    db.create("km_places", kms.to_frame("place"))
    db.create("segment_places", places.segment_places(segments).to_frame("place"))
    db.execute("CREATE OR REPLACE TABLE kms AS FROM kms POSITIONAL JOIN km_places; DROP TABLE km_places")


def load(db: Database, study: Study, p: Parameters, files: Files) -> None:
    sources, covers = files.sources(), files.covers()
    given = study.inputs
    record_sources(db, sources)
    db.run("schema")
    observed = (given.observed_from, study.log_end) if given.incidents else (None, None)
    facts = (study.name, study.as_of, study.horizon_years, *observed, given.incident_basis, bool(given.equipment))
    db.execute("INSERT INTO review VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", *facts, p.basis, p.basis_version)
    listings, count, first = enumerate(covers), 0, []
    for source, (kind, reading) in enumerate(sources):
        rows = reading.frame.assign(source=source)
        if kind == "segments":
            rows = rows.join(stretches.mains_of(rows))
            rows = rows.assign(mafp_per_km_yr=segment_limits(rows, p), limit_applies=limit_applies(rows, p))
            db.insert(kind, rows.assign(stretch=stretches.gather(rows[rows.main.isna()])))
        elif kind == "inspection":
            inspection, cover = next(listings)
            first.append(count)
            if len(rows):
                db.insert("inspections", pd.DataFrame([cover]).assign(inspection=inspection, source=source))
                db.insert("features", rows.assign(inspection=inspection, feature=count + np.arange(len(rows))))
                count += len(rows)
        elif kind != "measures":  # those have been applied to the other tables
            db.insert(kind, rows)
    db.run("cut")
    _name_places(db)
    db.run("locate")
    repaired = _put_anomalies(db, p, files.repaired_features) if count else np.zeros(0, int)
    for pair, match in files.matches.items():
        _put_match(db, pair, match, first, repaired)
    db.run("incident_use")
    _sort_incidents(db, study, p, files.all_pipe())


def _sort_incidents(db: Database, study: Study, p: Parameters, pipe: pd.DataFrame) -> None:
    if (period := study.log_period) is None:
        return
    pipe = incidents.with_service_days(pipe, period).join(db.frame("FROM coverage").set_index("segment"))
    pipe = pipe.fillna({"km": pipe.length_km, "inspected_km": 0.0, "known_km": 0.0})
    found = incidents.classify(db.frame("FROM incidents"), pipe, period, p)
    db.insert("incident_use", found)
    if (since := incidents.silent_since(found.date[found.use != "outside_period"], period, p)) is not None:
        db.execute("INSERT INTO silent_log VALUES (?)", since.date())
