"""Test-point readings and survey indications: each put on its pipe, and all together turned into columns of the
register and into anomalies."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from piperisk.models.evidence import indications
from piperisk.models.inspections import protection, surveys, unlisted
from piperisk.models.network import among
from piperisk.models.parameters import Parameters
from piperisk.models.threats.rates import Network
from piperisk.models.trees.fault_tree import FaultTree
from piperisk.models.types import STEELS
from piperisk.questions import Question
from piperisk.readers.inputs import places
from piperisk.readers.inputs.logs import sort_rows
from piperisk.readers.records.own_columns import Register
from piperisk.readers.tables.bad_rows import note_rows
from piperisk.readers.tables.table import leave_out
from piperisk.readers.types import Reading
from piperisk.study import Study
from piperisk.text import Note

_PLACE = ["segment", "chainage_km", "longitude", "latitude", "address"]
_READINGS = {"segment": int, "date": "M8[s]", "potential_mv": float, "reading": "str", "electrode": "str", "point": int}


def _place(reading: Reading, kind: str, segments: Register, study: Study, p: Parameters) -> None:
    leave_out(reading, reading.frame.date > pd.Timestamp(study.as_of), Note("dated after the review date"))
    places.place(reading, kind, segments, study, p, on_steel=True)
    other = ~segments.frame.material.iloc[reading.frame.segment].isin(STEELS).to_numpy()
    note_rows(reading, other, Note("{count} rows are on pipe that is not steel, and move no rate (row {row})."))
    if not p.on_record:
        reading.notes.append(Note("On the papers' basis, this table moves no rate."))


def place_readings(reading: Reading, segments: Register, study: Study, p: Parameters) -> None:
    _place(reading, "cp_readings", segments, study, p)
    sort_rows(reading, *_PLACE, "test_point", "date", "reading", "potential_mv", "on_mv", "off_mv")


def place_indications(reading: Reading, segments: Register, study: Study, p: Parameters) -> None:
    """Its potentials are then against copper sulphate, and `potential_mv` is off."""
    _place(reading, "indications", segments, study, p)
    rows = reading.frame
    off_mv, on_mv = (protection.against_cse(rows[name], rows.electrode, p) for name in ("potential_mv", "on_mv"))
    is_on = ~rows.reading.isin(["off"]) & rows.reading.notna().any()
    reading.frame = rows.assign(potential_mv=off_mv.mask(is_on), on_mv=on_mv.fillna(off_mv.where(is_on)))
    sizes = rows.ir_pct.groupby(rows.date.dt.year)
    tiny = sizes.transform("max").between(0, 1, "right") & ((sizes.transform("count") > 1) | (rows.ir_pct.max() <= 1))
    if tiny.any():
        text = Note(
            "No indication of {years} is over 1 % IR. Is that right? Until it is confirmed they are taken for "
            "fractions.",
            {"years": ", ".join(map(str, sorted(set(rows.date[tiny].dt.year))))},
        )
        reading.asked.append(asked := Question("tiny-ir", text, reading.file, reading.sheet, reading.headers["ir_pct"]))
        reading.frame.loc[tiny, "ir_pct"] *= 1 if study.confirms(asked) else 100
    told, rows = ["date", *_PLACE, "ir_pct", "signal_db", "severity", "potential_mv", "on_mv"], reading.frame
    twice = rows.duplicated(told) & (rows.chainage_km.notna() | rows.latitude.notna())
    leave_out(reading, twice, Note("It repeats an earlier row."))
    sort_rows(reading, *told)


def judged_readings(reading: Reading | None, segments: Register, study: Study, p: Parameters) -> pd.DataFrame:
    """A row for each potential, on each main that its test `point` may be on. The register takes their shares.

    A test point is known by its name, or else by its place. Pipe laid since a reading takes nothing from it."""
    if reading is None or reading.frame.empty:
        none = pd.DataFrame(columns=list(_READINGS)).astype(_READINGS)
        return none.assign(cse_mv=0.0, criterion_mv=0.0, under=False, over=False, off=False, proof=False)
    rows, pipe = reading.frame, segments.frame
    entry, segment = among.pairs(rows.among)
    rows = pd.concat([rows[rows.among.isna()], rows.iloc[entry].assign(segment=segment)], ignore_index=True)
    beside = [rows.assign(potential_mv=rows[f"{state}_mv"], reading=state) for state in ("on", "off")]
    rows = pd.concat([rows, *beside], ignore_index=True).dropna(subset="potential_mv")
    where = rows[_PLACE[1:]].where(rows.test_point.isna(), axis=0).join(rows[["segment", "test_point"]])
    rows = rows.assign(point=where.groupby(list(where), dropna=False).ngroup())
    rows = protection.judged(
        rows[~unlisted.relaid_since(rows.date, pipe.iloc[rows.segment], study.as_of.year)], pipe, p
    )
    if p.on_record:
        segments.frame = pipe.assign(**protection.shares(rows, study.as_of, p).astype(float))
    doubted = rows[~rows.under & ~rows.over].groupby("segment").proof.any()
    if count := int((~doubted).sum()):
        template = "On {count} segments the good readings lower no rate: they are not off, or name no electrode."
        reading.notes.append(Note(template, {"count": count}))
    return rows[
        ["row", "test_point", "chainage_km", *_READINGS, "cse_mv", "criterion_mv", "under", "over", "off", "proof"]
    ]


def _with_sizes(reading: Reading, pipe: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Where most of a year's rows of a line give only a potential, those are `bare`: the readings of a close-interval
    survey. Beside sized rows they must be close too. Any other row with no size is taken at its worst."""
    rows = reading.frame.assign(severity=surveys.severity(reading.frame, p), length_km=np.nan)
    potential_mv = np.fmax(rows.potential_mv, rows.on_mv)
    bare = rows.severity.isna() & potential_mv.notna()
    share = bare.groupby([rows.pipeline, rows.date.dt.year], dropna=False).transform("mean")
    along, gap_km = rows[bare].groupby(["date", "pipeline"]).chainage_km, p["surveys.dip_gap_m"] / 1000
    close = rows.index.isin(rows.index[bare][np.fmin(along.diff().abs(), along.diff(-1).abs()) <= gap_km])
    bare &= (share == 1) | (share > 0.5) & close
    if bare.any():
        template = "{count} rows give only a potential. Each stretch that fails is one indication (row {row})."
        note_rows(reading, bare, Note(template))
    if bare.all() and reading.unused and {"ir_pct", "severity", "signal_db"}.isdisjoint(reading.headers):
        text = Note(
            "No column gives % IR or a severity, so the rows are read as potentials alone. Is that right? These "
            "columns are not used: {headers}.",
            {"headers": ", ".join(reading.unused)},
        )
        reading.asked.append(Question("no-sizes", text, reading.file, reading.sheet))
    if (unsized := rows.severity.isna() & ~bare).any():
        text = Note(
            "Indications with no % IR and no severity: {count}, such as in row {row}. How large are they? Until the "
            "file says, they are taken as severe.",
            {"count": int(unsized.sum()), "row": int(rows.row[unsized].min())},
        )
        reading.asked.append(Question("unsized", text, reading.file, reading.sheet))
    under = potential_mv > protection.criterion_mv(pipe.iloc[rows.segment], p)
    return rows.assign(bare=bare, under=under, severity=rows.severity.mask(unsized, surveys.SEVERE))


def as_anomalies(
    reading: Reading, readings: pd.DataFrame, segments: Register, tree: FaultTree, this_year: int, p: Parameters
) -> pd.DataFrame:
    """The indications as `unlisted` anomalies. The register takes the factor on the corrosion that they leave it, and
    the stretches on which protection fails."""
    if reading.frame.empty:
        return unlisted.none()
    pipe = segments.frame
    table = _with_sizes(reading, pipe, p)
    dips = [surveys.dips(table[table.bare], p)] if (table.bare & table.under).any() else []
    if (rows := pd.concat([table[~table.bare], *dips]).sort_index().reset_index(drop=True)).empty:
        return unlisted.none()
    rows = surveys.with_protection(rows, table, pipe, readings, p)
    rows = rows.assign(origin=unlisted.SURVEY, end_km=rows.chainage_km)
    rows["listed_id"] = unlisted.listed_ids(rows, pipe)
    rows["anomaly_id"] = unlisted.lasting_ids(rows, p)
    if p.on_record:
        stretches = rows[rows.length_km.notna() & ~unlisted.relaid_since(rows.date, pipe.iloc[rows.segment], this_year)]
        good = surveys.good_shares(stretches, table, pipe, p).reindex(pipe.index).astype(float)
        pipe = pipe.assign(cp_good_share=np.fmin(pipe.cp_good_share, good), cp_trust=pipe.cp_trust.fillna(0 * good))
        factor, lengths = indications.shared_out(rows, Network(pipe, tree, explained=False), p)
        segments.frame, rows = pipe.assign(survey_factor=factor), rows.join(lengths)
    return unlisted.typed(rows.assign(potential_mv=rows.potential_mv.fillna(rows.on_mv)))


def with_relaid(read: Mapping[str, Reading], found: pd.DataFrame, pipe: pd.DataFrame, study: Study) -> pd.DataFrame:
    """What was `found` before its pipe was `relaid` went with the old pipe. A wrong year would clear a dig, so it is
    a question."""
    found = found.assign(relaid=unlisted.relaid_since(found.date, pipe.iloc[found.segment], study.as_of.year))
    unexplained = found[found.relaid & pipe.replaced_yr.iloc[found.segment].isna().to_numpy()]
    for (origin, part), rows in unexplained.groupby(["origin", unexplained.part.fillna(0)]).row:
        reading = read["indications" if origin == unlisted.SURVEY else "repairs"].files[int(part)]
        text = Note(
            "Rows dated before the register has their pipe laid: {count}, such as row {row}. Was that pipe replaced? "
            "What they found is taken to have gone with it.",
            {"count": len(rows), "row": int(rows.min())},
        )
        reading.asked.append(Question("older-pipe", text, reading.file, reading.sheet))
    return found
