"""The inputs into the database, and laid along the pipe."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from piperisk.models.decisions import measures
from piperisk.models.inspections import protection, reassessment, unlisted
from piperisk.models.limits import limit_applies, segment_limits
from piperisk.models.network import numbered, places, stretches
from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, Bools, Ints
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.types import Reading
from piperisk.store.database import Database
from piperisk.store.tables import Output, Tables
from piperisk.study import Study

_MOST_WELDS = 300  # kept to draw the drift
_LOADED_BY_STAGES = (
    "segments",
    "equipment",
    "incidents",
    "repairs",
    "measures",
    "decisions",
    "indications",
    "cp_readings",
    "inspection",
)
_PIECES = """
SELECT piece, segment, km, p.length_km, p.start_km, p.inspection IS NOT NULL AS listed,
       s.main IS NOT NULL AND s.main_share IS NULL AS beside_main,
       (SELECT as_of FROM review) - i.date AS inspected_days,
       coalesce(d.unit, -1) AS district, coalesce(o.unit, -1) AS operator
FROM pieces p JOIN segments s USING (segment) LEFT JOIN inspections i ON i.inspection = p.loss_inspection
LEFT JOIN groups d ON d.level = 'district' AND d.name = s.district
LEFT JOIN groups o ON o.level = 'operator' AND o.name = s.operator
ORDER BY piece
"""
_ON_NEAREST_RATE = """
SELECT piece FROM items i JOIN equipment e USING (source, "row") WHERE other_kind IS NOT NULL AND i.count > 0
"""
OF_LISTINGS = "inspection IN (SELECT unnest($1::INTEGER[]))"


@dataclass(frozen=True)
class Scope:
    """What is to be worked out: at first everything, and in a what-if what its measures touch.

    The anomalies of the `lines` are assessed, each line as a whole, since they share its growth. So are the `unlisted`
    ones at these positions, which are all of their segments. All their pipe is among the `segments`. `valves` says
    whether the equipment is to be located.
    """

    segments: Ints
    lines: tuple[str, ...]
    unlisted: Ints
    valves: bool

    @classmethod
    def whole(cls, inputs: Inputs) -> Self:
        return cls(np.arange(len(inputs.segments.frame)), inputs.lines(), np.arange(len(inputs.unlisted)), True)

    @classmethod
    def of_anomalies(cls, segments: Ints, inputs: Inputs) -> Self:
        """That of the anomalies of these segments."""
        pipe, others = inputs.segments.frame, inputs.unlisted
        named = set(pipe.pipeline.iloc[segments].dropna())
        lines = tuple(line for line in inputs.lines() if line in named)
        unlisted = np.flatnonzero(others.pipeline.isin(lines) | others.segment.isin(segments))
        on_lines = np.flatnonzero(pipe.pipeline.isin(lines)) if lines else unlisted[:0]
        return cls(np.union1d(on_lines, others.segment.iloc[unlisted]), lines, unlisted, False)

    @classmethod
    def of_measures(cls, rows: pd.DataFrame, inputs: Inputs, features: Sequence[int] = ()) -> Self:
        """That of a table of measures, and of the repair of these features."""
        segments, others = inputs.segments.frame, inputs.unlisted_features()
        rows = measures.located(rows, segments)
        repaired = inputs.listing_of_features()[list(features)] if features else ()
        lines = {inputs.listings[place].spec.pipeline for place in repaired if place < len(inputs.listings)}
        acting = [
            rows.segment[~rows.measure.isin(measures.NOT_ON_ANOMALIES)],
            others.segment[others.index.isin(features)],
            np.flatnonzero(segments.pipeline.isin(lines)),
        ]
        found = cls.of_anomalies(np.concatenate(acting).astype(int), inputs)
        touched = np.union1d(rows.segment, found.segments).astype(int)
        return replace(found, segments=touched, valves=bool((rows.measure == "remove_valve").any()))

    @property
    def has_anomalies(self) -> bool:
        return bool(self.lines or len(self.unlisted))

    def inspections(self, inputs: Inputs) -> list[int]:
        listings = [place for place, one in enumerate(inputs.listings) if one.spec.pipeline in self.lines]
        return listings + (len(inputs.listings) + self.unlisted).tolist()

    def features(self, inputs: Inputs) -> Ints:
        return np.flatnonzero(np.isin(inputs.listing_of_features(), self.inspections(inputs)))


@dataclass(frozen=True)
class Loaded:
    """Each file's account, and the tables that no measure changes."""

    tables: Tables


@dataclass(frozen=True)
class Pipe:
    """The `segments` with their limits, and the `pieces` into which they are cut. A piece has the number of its
    `segment`, `km`, `district` and `operator`, and says whether it is `listed`. It is `inspected`
    while there is `credit` left for a listing that sees metal loss. Counted services are `beside_main`."""

    tables: Tables
    segments: pd.DataFrame
    pieces: pd.DataFrame

    def pieces_of(self, segments: Ints) -> pd.DataFrame:
        """Each with the `position` of its segment among these, which are in order."""
        own = (
            self.pieces if len(segments) == len(self.segments) else self.pieces[np.isin(self.pieces.segment, segments)]
        )
        return own.assign(position=np.searchsorted(segments, own.segment))

    def pieces_with_anomalies(self, scope: Scope, inputs: Inputs) -> Ints:
        """Those whose anomalies are all in the scope."""
        own = self.segments.pipeline.isin(scope.lines) | self.segments.index.isin(
            inputs.unlisted.segment[scope.unlisted]
        )
        return np.flatnonzero(own.to_numpy()[self.pieces.segment])

    def rows(self, segments: Ints) -> pd.DataFrame:
        return (
            self.segments
            if len(segments) == len(self.segments)
            else self.segments.iloc[segments].reset_index(drop=True)
        )


@dataclass(frozen=True)
class Equipment:
    """For each piece: whether its equipment is `known`, and whether any of it is only `on_nearest_rate`."""

    tables: Tables
    known: Bools
    on_nearest_rate: Bools


def record_sources(db: Database, sources: Sequence[tuple[str, Reading]]) -> None:
    """Each file's account: its rows, its columns as understood, and what was left out."""
    db.run("sources")
    for source, (kind, reading) in enumerate(sources):
        rows = reading.rows_used + len(reading.left_out)
        db.execute("INSERT INTO sources VALUES (?, ?, ?, ?, ?)", source, kind, reading.file, reading.sheet, rows)
        columns = [*reading.headers.items(), *((None, header) for header in reading.unused)]
        db.insert("source_columns", pd.DataFrame(columns, columns=["field", "header"]).assign(source=source))
        remarks = [*sorted(reading.left_out, key=lambda pair: pair[0]), *((None, note) for note in reading.notes)]
        notes = [(row, note.template, json.dumps(note.values, default=str)) for row, note in remarks]
        db.insert("notes", pd.DataFrame(notes, columns=["row", "template", "arguments"]).assign(source=source))
        if reading.bad_rows:
            bad = pd.DataFrame(map(vars, reading.bad_rows)).astype({"segment_id": "str", "length_km": float})
            db.fill("faulty_rows", bad.assign(column=bad["columns"].map("; ".join), source=source))


def with_source(inputs: Inputs, kind: str) -> pd.DataFrame:
    kinds = [own for own, _ in inputs.sources()]
    if kind not in kinds:
        return pd.DataFrame()
    rows = (inputs.segments if kind == "segments" else inputs.logs[kind]).frame
    return rows.assign(source=kinds.index(kind) + rows.get("part", 0))


def _load_unlisted(db: Database, inputs: Inputs, p: Parameters) -> None:
    rows, kinds = inputs.unlisted_features(), [kind for kind, _ in inputs.sources()]
    source = rows.origin.map({unlisted.SURVEY: "indications", unlisted.DITCH: "repairs"}).map(kinds.index)
    source += rows.part.fillna(0).astype(int)
    rows = rows.assign(feature=rows.index, inspection=len(inputs.listings) + np.arange(len(rows)), source=source)
    own = rows[["inspection", "source", "origin", "pipeline", "date"]]
    db.insert("inspections", own.assign(discovered=rows.date, continuous=False, detects=""))
    features = unlisted.as_features(rows, p)
    db.insert("features", features[[name for name in db.columns("features") if name in features]])
    db.fill("unlisted", rows)


def load(out: Output, study: Study, inputs: Inputs, p: Parameters) -> Loaded:
    db, given, sources = out.db, study.inputs, inputs.sources()
    record_sources(db, sources)
    db.run("inputs")
    observed = (given.observed_from, study.log_end) if given.incidents else (None, None)
    facts = (study.name, study.as_of, study.horizon_years, *observed, given.incident_basis, bool(given.equipment))
    db.execute("INSERT INTO review VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", *facts, p.basis, p.basis_version)
    db.fill("incidents", with_source(inputs, "incidents"))
    for kind in (kind for kind in inputs.logs if kind not in _LOADED_BY_STAGES):
        db.create(kind, with_source(inputs, kind))
    first_source, history = len(sources) - len(inputs.listings), inputs.history
    for place, (cover, first) in enumerate(zip(inputs.covers(), inputs.first_features(), strict=True)):
        if len(rows := inputs.listings[place].reading.frame):
            db.insert("inspections", pd.DataFrame([cover]).assign(inspection=place, source=first_source + place))
            features = first + np.arange(len(rows))
            db.fill("features", rows.assign(inspection=place, feature=features, anomaly_id=history.ids.array[features]))
    if len(inputs.unlisted):
        _load_unlisted(db, inputs, p)
    if inputs.cp_readings is not None:
        db.fill("potentials", inputs.cp_readings)
    if "indications" in inputs.logs:
        rows = inputs.logs["indications"].frame
        rows = rows.assign(cse_mv=rows.potential_mv.fillna(rows.on_mv), off=rows.potential_mv.notna()).dropna(
            subset="cse_mv"
        )
        rows = rows.assign(criterion_mv=protection.criterion_mv(inputs.segments.frame.iloc[rows.segment], p))
        db.insert("potentials", rows[["segment", "chainage_km", "date", "cse_mv", "off", "criterion_mv"]])
    db.fill("earlier_features", history.earlier)
    for pair, match in history.matches.items():
        if (welds := match.alignment) is None:
            continue
        shown = np.unique(np.linspace(0, len(welds.old) - 1, _MOST_WELDS).astype(int))
        new_m, counts = welds.new_m[welds.new[shown]], (len(welds.old_m), len(welds.new_m), len(welds.old))
        drift = (match.clock_offset_deg, new_m.tolist(), (new_m - welds.old_m[welds.old[shown]]).tolist())
        db.execute("INSERT INTO alignments VALUES (?, ?, ?, ?, ?, ?, ?, ?)", *pair, *counts, *drift)
    return Loaded(out.tables)


def _stretches(mains: pd.DataFrame, study: Study, inputs: Inputs, p: Parameters) -> pd.DataFrame:
    if inputs.previous:
        return stretches.gather(mains, inputs.previous.pieces[~inputs.previous.pieces.chained])
    if study.before_format(3):
        return stretches.gather(mains, numbered.kilometres(mains))
    if mains.start_km.notna().all():
        return stretches.gather(mains)
    as_built = inputs.as_built.segments.frame.loc[mains.index] if inputs.as_built else mains  # no measure moves pipe
    return stretches.gather(mains, stretches.in_base_year(as_built, inputs.retired, p))


def lay_out(
    out: Output, study: Study, inputs: Inputs, _: Loaded, scope: Scope, p: Parameters, earlier: Pipe | None
) -> Pipe:
    """No measure moves pipe, so a what-if keeps the pieces, their credit and the kilometres."""
    db, segments = out.db, with_source(inputs, "segments")
    rows = segments.iloc[scope.segments] if earlier else segments
    rows = rows.assign(mafp_per_km_yr=segment_limits(rows, p), limit_applies=limit_applies(rows, p))
    db.run("segments")
    if earlier:
        added = earlier.segments[["mafp_per_km_yr", "limit_applies", "main", "main_share", "stretch"]].copy()
        added.update(rows[["mafp_per_km_yr", "limit_applies"]])
        segments = pd.concat([segments, added], axis=1)
        db.fill("segments", segments.iloc[scope.segments])
        out.lay_over(earlier.tables, "segment", scope.segments, "segments")
        return Pipe(out.tables, segments, earlier.pieces)
    segments = rows.join(stretches.mains_of(rows))
    parts = _stretches(segments[segments.main.isna()], study, inputs, p)
    first = parts[parts.part == 0].set_index("segment_id").stretch
    segments = segments.assign(stretch=segments.segment_id.map(first).astype("Int64"))
    ids = parts.drop_duplicates(["stretch", "part"], ignore_index=True).km_id
    db.create("stretch_ids", ids.rename_axis("nth").reset_index())
    db.fill("segments", segments)
    db.run("cut")
    pieces = db.frame(_PIECES)
    ago_yr, credit = pieces.pop("inspected_days").to_numpy(float) / DAYS_PER_YEAR, np.zeros(len(pieces))
    if (seen := ~np.isnan(ago_yr)).any():  # on the papers' basis it does not fade
        own = segments.iloc[pieces.segment[seen]]
        credit[seen] = (
            reassessment.credit(ago_yr[seen], own.assign(pressure_mpa=own.proven_mpa), p) if p.on_record else 1
        )
    pieces = pieces.assign(credit=credit, inspected=credit > 0)
    db.create("credits", pieces[["credit"]])
    db.execute("CREATE OR REPLACE TABLE pieces AS FROM pieces POSITIONAL JOIN credits; DROP TABLE credits")
    named = db.frame("SELECT segment_id, street, district, pipeline, operator, start_km, end_km, main FROM segments")
    db.create(
        "km_places",
        places.km_places(db.frame("FROM kms"), pieces[["km", "segment", "length_km"]], named).to_frame("place"),
    )
    db.create("segment_places", places.segment_places(named).to_frame("place"))
    db.execute("CREATE OR REPLACE TABLE kms AS FROM kms POSITIONAL JOIN km_places; DROP TABLE km_places")
    return Pipe(out.tables, segments, pieces)


def locate_equipment(out: Output, inputs: Inputs, pipe: Pipe, scope: Scope, earlier: Equipment | None) -> Equipment:
    if earlier and not scope.valves:
        return earlier
    db = out.db
    db.run("equipment")
    db.fill("equipment", with_source(inputs, "equipment"))
    for one, first in zip(inputs.listings, inputs.first_features(), strict=True):
        db.insert("removed_valves", {"feature": first + np.flatnonzero(one.reading.frame.get("removed", False))})
    db.run("locate_equipment")
    known, nearest = (
        np.isin(pipe.pieces.piece, db.frame(rows).piece) for rows in ("FROM equipment_known", _ON_NEAREST_RATE)
    )
    return Equipment(out.tables, known, nearest)
