"""A study's table of measures: checked against its other inputs, and carried out on them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from piperisk.data import thresholds
from piperisk.errors import suggest
from piperisk.models.decisions import later_measures, measures, scenarios
from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.logs import find_segments
from piperisk.readers.tables.bad_rows import note_rows, refuse
from piperisk.readers.types import Reading
from piperisk.study import Study
from piperisk.text import Note


def _named(rows: pd.DataFrame, inputs: Inputs) -> pd.Series:
    """The unlisted anomaly of each repair that has no stretch, and names one of its segment as its value."""
    rows = rows[(rows.measure == "repair") & rows.start_km.isna()]
    features = pd.Series(inputs.history.features_of(rows.value) if len(rows) else [], rows.index, int)
    return features[features.map(inputs.unlisted_features().segment) == rows.segment]


def _logged_spots(inputs: Inputs) -> pd.DataFrame:
    """The `date` and the place of each entry of the repair log, and of each reading of the anomaly that it names."""
    log, ids, place = inputs.logs["repairs"].frame, inputs.history.ids, ["pipeline", "segment", "chainage_km"]
    readings = [
        one.reading.frame[["chainage_km"]].assign(pipeline=one.spec.pipeline, segment=np.nan) for one in inputs.listings
    ]
    known = pd.concat([*readings, inputs.unlisted[place]], ignore_index=True).assign(anomaly_id=ids.array)
    named = log.dropna(subset="feature")
    named = named[["date"]].assign(anomaly_id=ids.iloc[named.feature.astype(int)].array).merge(known)
    return pd.concat([log, named.assign(start_km=named.chainage_km, end_km=named.chainage_km)])


def _is_logged(rows: pd.DataFrame, inputs: Inputs, p: Parameters) -> pd.Series:
    """Whether each is a dated repair of a place on which the repair log has an entry of the same year or so. That says
    what was done there, which may be less than the sleeve that a repair is taken for."""
    dug = rows[(rows.measure == "repair") & rows.done.notna() & rows.segment.notna()]
    if dug.empty or "repairs" not in inputs.logs:
        return pd.Series(False, rows.index)
    spots, reach_km, found = _logged_spots(inputs), p["growth.ditch_reach_m"] / 1000, []
    for at, one in dug.iterrows():
        there = (spots.segment == one.segment).fillna(False)
        if pd.notna(one.start_km):
            along = (spots.start_km <= one.end_km + reach_km) & (spots.end_km >= one.start_km - reach_km)
            on_line = spots.pipeline == inputs.segments.frame.pipeline[one.segment]
            there = on_line & along | there & spots.start_km.isna()
        found += [at] * bool((there & ((spots.date - one.done).abs().dt.days <= DAYS_PER_YEAR)).any())
    return pd.Series(rows.index.isin(found), rows.index)


def check_measures(reading: Reading, inputs: Inputs, study: Study, p: Parameters) -> None:
    problems = find_segments(reading, inputs.segments, reading.frame.in_register)
    problems.raise_any()
    rows = reading.frame
    removals = rows[rows.measure == "remove_valve"]
    absent = pd.Series(~measures.among(removals, inputs.valve_removals()), removals.index)
    absent = absent.reindex(rows.index, fill_value=False)
    rows["in_register"] |= absent & rows.done.notna() & rows.value.isin(measures.VALVES)
    rows["in_register"] |= (logged := _is_logged(rows, inputs, p))
    note_rows(reading, logged, Note("{count} digs are in the repair log too, which says what was done (row {row})."))
    relaid = rows.segment.map(inputs.segments.frame.replaced_yr).notna() & rows.measure.isin(
        list(measures.REPLACEMENTS)
    )
    listed = rows.segment.isin(np.flatnonzero(inputs.inspected(inputs.segments.frame)))
    reading = replace(reading, frame=rows[~rows.in_register | relaid & listed])
    rows, absent = reading.frame, absent[reading.frame.index]
    own = (
        inputs.segments.frame.assign(inspected=inputs.inspected(inputs.segments.frame))
        .iloc[rows.segment.astype(int)]
        .set_index(rows.index)
    )
    words = {
        **{name: p.names(table) for name, table in measures.CHOICES.items()},
        **dict.fromkeys((*measures.SWITCHES, *measures.OF_STEEL, measures.RESTORE_CP), ("yes", "no")),
    }
    unfit_for = {name: ~measures.can_replace(name, own, own.inspected, p) for name in measures.REPLACEMENTS}
    unfit = {
        **{name: (~rows.value.isin(known), f"Give one of: {', '.join(known)}.") for name, known in words.items()},
        "pressure_mpa": (~pd.to_numeric(rows.value, errors="coerce").between(1e-4, 30), "Give a pressure in MPa."),
        "cover_m": (~pd.to_numeric(rows.value, errors="coerce").between(0.01, 30), "Give a cover in m."),
        "replace_pe": (unfit_for["replace_pe"], "Only low-pressure mains and services that are not modern PE can be."),
        "replace_steel": (
            unfit_for["replace_steel"],
            "Only pipe that no listing covers can be, and no modern PE.",
        ),
        "remove_valve": (absent, "Give the kind as its value, and any chainage as start_km, as in the equipment file."),
        "repair": (
            (own.start_km.isna() | ~(rows.end_km >= rows.start_km)) & ~rows.index.isin(_named(rows, inputs).index),
            "Give start_km and end_km along the pipeline, or else the dig's id as its value.",
        ),
    }
    known = rows.measure.isin(measures.MEASURES)
    problems += refuse(
        reading, ~known, "measure", lambda r: (f'"{r.measure}" is unknown.', suggest(r.measure, measures.MEASURES))
    )
    for name, (bad, cure) in unfit.items():
        message = f"{name} cannot be applied like this to that segment."
        problems += refuse(reading, (rows.measure == name) & bad, "value", lambda _, said=(message, cure): said)  # type: ignore[misc]
    problems += refuse(
        reading,
        rows.measure.isin(measures.ON_SEGMENTS) & rows.duplicated(["measure", "segment", "year", "done"]),
        "measure",
        lambda row: (f'{row.measure} is given twice for "{row.segment_id}".', "Keep one of the rows."),
    )
    problems += refuse(
        reading,
        (rows.measure == "replace_steel") & rows.segment.isin(rows.segment[rows.measure == "replace_pe"]),
        "measure",
        lambda row: (f'"{row.segment_id}" is replaced both with PE and with steel.', "Keep one of the rows."),
    )
    problems.raise_any()
    for (fault, cure), ids in overpressed(rows, inputs, study, p).items() if not study.from_format_1 else ():
        problems += refuse(
            reading,
            (rows.measure == "pressure_mpa") & rows.segment_id.isin(ids),
            "value",
            lambda row, fault=fault, cure=cure: (f'{row.value} MPa {fault}, on "{row.segment_id}".', cure),  # type: ignore[misc]
        )
    problems.raise_any()


def overpressed(rows: pd.DataFrame, inputs: Inputs, study: Study, p: Parameters) -> dict[tuple[str, str], list[str]]:
    """For each fault and its cure, the ids of the segments that these measures take to a pressure they cannot hold."""
    if not (rows.measure == "pressure_mpa").any():
        return {}
    before = inputs.segments.frame[inputs.segments.frame.segment_id.isin(rows.segment_id.unique())]
    after = measures.register_after(before, measures.located(rows, before), study.as_of.year, p)
    faults = scenarios.implausible_pressures(before, after, p, thresholds())
    return {said: before.segment_id[bad].tolist() for said, bad in faults.items() if bad.any()}


def _has_failed_since(done: pd.DataFrame, inputs: Inputs) -> pd.Series:
    """Protection that was restored does not answer a potential that failed afterwards. Nor does a repair by name
    answer an indication that a later survey found again. The day lies from `done_from` to `done_by`."""
    found = inputs.unlisted
    failed = [found[(found.failing_km > 0) | found.potential_mv.notna() & found.protected.isin([False])]]
    failed += [] if inputs.cp_readings is None else [inputs.cp_readings[inputs.cp_readings.under]]
    last = pd.concat(rows[["segment", "date"]] for rows in failed).groupby("segment").date.max()
    restored = done.measure.isin([measures.RESTORE_CP, "cathodic_protection"]) & (done.value == "yes")
    seen, named = inputs.unlisted_features().groupby("anomaly_id").date.transform("max"), _named(done, inputs)
    again = seen.reindex(named).set_axis(named.index).reindex(done.index) > done.done_by
    return again | restored & (last.reindex(done.segment.astype(int)).set_axis(done.index) >= done.done_from)


def with_table(inputs: Inputs, taken: Reading, study: Study, p: Parameters) -> Inputs:
    """The files with a study's table of measures: those up to this year carried out, and the rest kept for theirs."""
    rows = taken.frame[~taken.frame.in_register].sort_values(["done", *measures.COLUMNS, "year"])
    rows = rows.assign(year=rows.year.astype(float) - study.as_of.year)
    if rows.empty:
        return replace(inputs, logs={**inputs.logs, "measures": taken})
    ahead = rows[(rows.year > 0) & (rows.year < study.horizon_years)]
    done = later_measures.in_force(rows[~(rows.year > 0)])
    year = (done.year + study.as_of.year).where(done.year < 0)
    done["done_from"] = done.done.fillna(measures.new_year(year))
    done["done_by"] = done.done.fillna(measures.new_year(year + 1) - pd.Timedelta(days=1))
    after = with_measures(inputs, done[~_has_failed_since(done, inputs)], study, p)
    replaced = done[done.measure.isin(list(measures.REPLACEMENTS))]
    replaced = pd.Series(measures.as_years(replaced.done_from), replaced.segment).groupby(level=0).max()
    pipe = after.segments.frame
    after.segments.frame = pipe.assign(replaced_yr=replaced.reindex(pipe.index).fillna(pipe.replaced_yr))
    return replace(
        after, logs={**after.logs, "measures": taken}, as_built=inputs, later_measures=ahead if len(ahead) else None
    )


def with_measures(inputs: Inputs, rows: pd.DataFrame, study: Study, p: Parameters) -> Inputs:
    """The files as they would read with this table of measures carried out on the review date."""
    logs, listings = dict(inputs.logs), inputs.listings
    rows = measures.located(rows, inputs.segments.frame)
    segments = measures.register_after(inputs.segments.frame, rows, study.as_of.year, p)
    if len(sleeves := measures.as_repairs(rows, study.as_of)):
        before = logs.get("repairs") or Reading(sleeves[:0], "measures", None, {}, [], [], [])
        logs["repairs"] = replace(before, frame=pd.concat([before.frame, sleeves], ignore_index=True))
    removed = rows[rows.measure == "remove_valve"]
    if len(removed) and "equipment" in logs:
        logs["equipment"] = replace(
            logs["equipment"], frame=measures.equipment_without(logs["equipment"].frame, removed)
        )
    elif len(removed):
        listings = [
            replace(one, reading=replace(one.reading, frame=measures.features_without(one.coverage, removed)))
            for one in listings
        ]
    repaired = [*inputs.repaired_features, *_named(rows, inputs)]
    pipe = replace(inputs.segments, frame=segments)
    return replace(inputs, segments=pipe, logs=logs, listings=listings, repaired_features=repaired)
