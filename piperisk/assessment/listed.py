"""The listed anomalies, each on its pipe, with what the ditch, its neighbours and later listings say of it."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from piperisk.assessment.network import OF_LISTINGS, Pipe, Scope, with_source
from piperisk.data import thresholds
from piperisk.models.anomalies import interaction, status
from piperisk.models.decisions import dig_sizes, digs
from piperisk.models.decisions.measures import as_years
from piperisk.models.inspections import ditch, one_listing, tool_checks, unlisted
from piperisk.models.inspections import earlier as covered
from piperisk.models.inspections.matching import NOT_FOUND, RETIRED
from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, Bools
from piperisk.questions import Question
from piperisk.readers.inputs.files import Inputs
from piperisk.store.database import Database
from piperisk.store.tables import Output, Tables
from piperisk.study import Study
from piperisk.text import Note
from piperisk.threads import in_order

BLOCK = 32_768  # anomalies at a time against the rules
_LOG = f"""
SELECT *, (as_of - date) / {DAYS_PER_YEAR} AS elapsed_yr FROM repairs, (SELECT as_of FROM review)
WHERE pipeline IN (SELECT unnest(?::VARCHAR[])) OR feature IS NOT NULL OR start_km IS NULL ORDER BY entry
"""


@dataclass(frozen=True)
class NamedAnomalies:
    """The `feature` that each `entry` of the repair log names. One that names a dig has several."""

    rows: pd.DataFrame


@dataclass(frozen=True)
class Anomalies:
    """What the listings report, located and classified, and the checks of their tools. The `questions` are about
    depths from the ditch."""

    tables: Tables
    questions: list[Question]


def _ask_of_depths(
    rows: pd.DataFrame, measured: pd.DataFrame, log: pd.DataFrame, inputs: Inputs, p: Parameters
) -> dict[Hashable, Question]:
    """By the row of `measured`. A depth of under 1 % of the wall is still there only if it has been confirmed."""
    found, sources = {}, inputs.sources()
    for at, one in tool_checks.too_shallow(rows, measured, p).iterrows():
        entry, name = log.loc[one.entry], str(rows.anomaly_id[one.feature])
        if entry.get(one["size"].replace("_mm", "_pct")) < 1 and one["size"] != "dent_depth_mm":
            continue
        text = Note(
            "Row {row} measures {name} at {measured} %, where {listed} % was listed. Is the unit right, and is it that "
            "anomaly? Until it is confirmed the listed depth stands, and the tool is not checked by it.",
            {
                "row": int(entry.row),
                "name": name,
                "measured": f"{one.measured_pct:.3g}",
                "listed": f"{one.listed_pct:.3g}",
            },
        )
        reading, given = sources[entry.source][1], entry[ditch.MEASURED[:-1]].dropna().astype(float).to_dict()
        facts = f"{name} {one['size']} {entry.date:%Y-%m-%d} {given}"
        found[at] = Question("shallow-depth", text, reading.file, reading.sheet, facts=facts)
    return found


def _from_the_ditch(
    db: Database,
    rows: pd.DataFrame,
    log: pd.DataFrame,
    named: pd.DataFrame,
    others: pd.DataFrame,
    study: Study,
    inputs: Inputs,
    p: Parameters,
) -> tuple[pd.DataFrame, list[Question]]:
    rows, found, measured = unlisted.read_log(log, rows, named, others, p)
    asked = _ask_of_depths(rows, measured, log, inputs, p)
    if len(doubted := pd.Index([at for at, one in asked.items() if not study.confirms(one)])):
        # Whatever its depth, the crew did find it.
        found = found[(found.kind != status.NOTHING_FOUND) | ~found.feature.isin(measured.feature[doubted])]
        measured = ditch.without_depths(measured, doubted)
    db.fill("field_records", ditch.records(found, measured))
    if len(pairs := tool_checks.pairs(rows, measured[~measured.feature.isin(others.index)], p)):
        db.fill("tool_pairs", pairs)
        db.fill("tool_checks", checks := tool_checks.of_listings(pairs, rows, p))
        rows = tool_checks.with_bad_news(rows, checks, p)
    rows = ditch.with_findings(ditch.with_measurements(ditch.with_repairs(rows, found), measured, p), found)
    return unlisted.with_digs(rows, found) if len(others) else rows, list(asked.values())


def _then_and_now(db: Database, rows: pd.DataFrame, inputs: Inputs, p: Parameters) -> pd.DataFrame:
    """Earlier anomalies and their next readings against the rules, at the pressure before any measure."""
    asked = rows[(rows.covered_on.notna() | rows.index.isin(rows.successor)) & ~rows.repaired]
    found = pd.DataFrame(False, rows.index, ["was_immediate", "is_due"]).assign(was_due=rows.first_due)
    if len(asked):
        db.fill("anomalies", asked)
        given = db.frame("SELECT * REPLACE (proven_mpa AS pressure_mpa) FROM rule_inputs")
        db.execute("DELETE FROM anomalies")
        blocks = (given.iloc[first : first + BLOCK] for first in range(0, len(given), BLOCK))
        for block in in_order(
            lambda one: digs.then_and_now(dig_sizes.cautious(one, None, p), inputs.dig_rules, p), blocks
        ):
            found.loc[block.index] = block
    return found


def _is_replaced(rows: pd.DataFrame, inputs: Inputs) -> Bools:
    """Whether each anomaly's pipe has been replaced since: by a measure, or for an unlisted one by the register."""
    others, replaced_yr = inputs.unlisted_features(), inputs.segments.frame.replaced_yr.to_numpy()
    by_measure = as_years(rows.date) < replaced_yr[rows.segment]
    return np.asarray(by_measure | rows.index.isin(others.index[others.relaid]))


def _classified(
    db: Database, study: Study, inputs: Inputs, named: pd.DataFrame, scope: Scope, p: Parameters
) -> tuple[pd.DataFrame, list[Question]]:
    inspections = scope.inspections(inputs)
    rows = db.frame(f"FROM located_anomalies WHERE {OF_LISTINGS} ORDER BY feature", inspections)
    rows = status.in_millimetres(rows.set_axis(rows.feature.to_numpy(np.int64)), p, thresholds())
    cracks = rows[["inspection"]].assign(depth_mm=rows.crack_depth_mm, kind="")
    pits = rows[["inspection", "kind"]].assign(depth_mm=rows.depth_mm.where(status.is_metal_loss(rows)))
    rows = rows.assign(line_depth_mm=one_listing.line_depth_mm(pits), line_crack_mm=one_listing.line_depth_mm(cracks))
    if inputs.repaired_features:
        rows["repaired"] |= rows.anomaly_id.isin(inputs.history.ids[inputs.repaired_features])
    rows["repaired"] |= _is_replaced(rows, inputs)
    log, others = db.frame(_LOG, list(scope.lines)).set_index("entry"), inputs.unlisted_features().iloc[scope.unlisted]
    rows, asked = (
        _from_the_ditch(db, rows, log, named, others, study, inputs, p)
        if len(log)
        else (ditch.with_no_records(rows), [])
    )
    rows = status.with_status(covered.with_repairs(rows))
    welds = db.frame(f"SELECT inspection, distance_m FROM features WHERE kind = 'weld' AND {OF_LISTINGS}", inspections)
    rows = interaction.within_listings(rows, welds, p).assign(fate=pd.Series(dtype="str"), chance=1.0, read_for=-1)
    rows["first_due"] = pd.Series(dtype="datetime64[s]")
    if rows.covered_on.notna().any() or rows.nothing_found_on.notna().any():
        rows = covered.with_fates(rows, _then_and_now(db, rows, inputs, p), p)
        if (carried := rows.fate == covered.CARRIED).any():
            interaction.across_listings(rows, carried, p)
    if len(others):
        unlisted.as_assessed(rows, others)
    return rows.assign(read_for=covered.read_for(rows)), asked


def locate_anomalies(
    out: Output,
    study: Study,
    inputs: Inputs,
    _: Pipe,
    named: NamedAnomalies,
    scope: Scope,
    p: Parameters,
    earlier: Anomalies | None,
) -> Anomalies:
    if earlier and not scope.has_anomalies:
        return earlier
    db, inspections, listing_of = out.db, scope.inspections(inputs), inputs.listing_of_features()
    asked: list[Question] = []
    db.run("anomalies")
    db.fill(
        "repairs",
        with_source(inputs, "repairs").rename_axis("entry").reset_index().reindex(columns=db.columns("repairs")),
    )
    if len(features := scope.features(inputs)) and inputs.history.ids.iloc[features].notna().any():
        anomalies, asked = _classified(db, study, inputs, named.rows, scope, p)
        db.fill("anomalies", anomalies)
        for (old, new), match in (item for item in inputs.history.matches.items() if item[0][1] in inspections):
            rows = match.defects
            repaired = (rows.status == NOT_FOUND) & rows.old.isin(anomalies.feature[anomalies.repaired])
            own = np.where(rows.old.isna(), old, listing_of[rows.old.fillna(0).to_numpy(int)])
            db.fill(
                "matches",
                rows.assign(status=rows.status.mask(repaired, RETIRED), old_inspection=own, new_inspection=new),
            )
    if earlier:
        out.lay_over(earlier.tables, "feature", features, "anomalies", "field_records", "tool_pairs")
        out.lay_over(earlier.tables, "inspection", np.array(inspections, int), "tool_checks")
        out.lay_over(earlier.tables, "new_inspection", inspections, "matches")
    return Anomalies(out.tables, asked)
