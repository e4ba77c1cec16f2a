"""The repair log, tied to its pipelines and to the anomalies that it names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from piperisk.errors import Problems
from piperisk.models.anomalies.status import RECOATING, REINFORCING
from piperisk.models.inspections import unlisted
from piperisk.models.inspections.alignment import LONGEST_JOINT_M
from piperisk.models.inspections.ditch import MEASURED
from piperisk.models.inspections.history import History, is_dig
from piperisk.models.parameters import Parameters
from piperisk.models.types import ANOMALIES, Ints
from piperisk.questions import Question
from piperisk.readers.inputs import places
from piperisk.readers.inputs.listings import Listing
from piperisk.readers.inputs.logs import ON_FAULTY_PIPE, sort_rows
from piperisk.readers.inputs.register import nearest_name, on_faulty_pipe
from piperisk.readers.records.logs import NAMES, PLACES
from piperisk.readers.records.own_columns import Register
from piperisk.readers.tables.bad_rows import note_rows, refuse_or_leave_out, refuse_or_leave_out_few
from piperisk.readers.tables.table import leave_out
from piperisk.readers.types import Reading, joined
from piperisk.readers.vocabulary import load
from piperisk.study import Study
from piperisk.study_keys import StudyKey
from piperisk.text import Note

_OUR_ID = r"(?i)^\s*[ad]-.*-\d{8}"
ID_CURE = "Copy it from digs.csv or anomalies.csv, and keep in the study the listing whose date is in it."


def _ask_of_fractions(reading: Reading, study: Study) -> None:
    """0.85 for 85 % would clear a dig, so until it is confirmed the deeper reading holds."""
    for name in ("depth_pct", "crack_depth_pct"):
        frame = reading.frame
        if (tiny := frame[name] < 1).any():
            text = Note(
                "{count} measured depths are under 1 % of the wall, such as {value}. Is that right? Until it is "
                "confirmed they are taken for fractions of the wall.",
                {"count": int(tiny.sum()), "value": f"{frame[name][tiny].max():g}"},
            )
            reading.asked.append(
                asked := Question("tiny-depth", text, reading.file, reading.sheet, reading.headers[name])
            )
            if not study.confirms(asked):
                frame.loc[tiny, name] *= 100


def _place_spots(reading: Reading, segments: Register, study: Study, p: Parameters) -> pd.DataFrame:
    """Takes out the rows that give no stretch and name nothing of ours, and gives them at their place."""
    frame = reading.frame
    ours = frame.listing_row.notna() | frame.anomaly_id.str.contains(_OUR_ID) | frame.dig_id.str.contains(_OUR_ID)
    spot = frame.start_km.isna() & ~ours & frame[list(PLACES[:-1])].notna().any(axis=1)
    spots = replace(reading, frame=frame[spot].reset_index(drop=True))
    reading.frame = frame[~spot].assign(longitude=np.nan, latitude=np.nan, address=None).reset_index(drop=True)
    if spot.any():
        places.place(spots, "repairs", segments, study, p, on_steel=False)
    return spots.frame.assign(start_km=spots.frame.chainage_km, end_km=spots.frame.chainage_km)


def place_repairs(reading: Reading, segments: Register, study: Study, p: Parameters) -> None:
    spots, frame = _place_spots(reading, segments, study, p), reading.frame
    lines = segments.frame.dropna(subset="start_km").groupby("pipeline").agg({"start_km": "min", "end_km": "max"})
    if len(lines) == 1 and (segments.faulty is None or set(segments.faulty.pipeline.dropna()) <= {*lines.index}):
        frame["pipeline"] = frame.pipeline.fillna(lines.index[0])
    ends = (on_faulty_pipe(segments, frame.pipeline, frame[end]) for end in ("start_km", "end_km"))
    leave_out(reading, next(ends) & next(ends), ON_FAULTY_PIPE)
    frame, bad_rows = reading.frame, study.inputs.bad_rows
    slack_km = p["inspection.overrun_m"] / 1000
    unknown = refuse_or_leave_out_few(
        reading,
        frame.start_km.notna() & ~frame.pipeline.isin(lines.index),
        "pipeline",
        lambda row: (
            f'"{row.pipeline}" is no pipeline with a chainage in {segments.file}.',
            f"Name the pipeline as the register does.{nearest_name(row.pipeline, segments.frame.pipeline)}",
        ),
        bad_rows,
    )
    frame = reading.frame
    own = lines.reindex(frame.pipeline).set_index(frame.index)
    beyond = refuse_or_leave_out_few(
        reading,
        (frame.start_km < own.start_km - slack_km) | (frame.end_km > own.end_km + slack_km),
        "start_km",
        lambda row: (
            f'km {row.start_km:g} to {row.end_km:g} is beyond the ends of "{row.pipeline}".',
            "Correct the chainage. Is this column in metres?",
        ),
        bad_rows,
    )
    Problems([*unknown, *beyond]).raise_any()
    frame = reading.frame
    frame["segment"] = places.segments_at(frame.pipeline, frame.start_km, segments.frame).segment.astype("Int64")
    if len(spots):
        reading.frame = pd.concat([frame, spots.astype({"segment": "Int64"})[list(frame)]], ignore_index=True)
    leave_out(reading, reading.frame.date > pd.Timestamp(study.as_of), Note("dated after the review date"))
    frame = reading.frame
    longest_km = load("features")["longest"]["sleeve_m"] / 1000
    note = Note("{count} sleeves or wraps are unusually long, and repair all that is under them (row {row}).")
    note_rows(reading, frame.kind.isin(["sleeve", "wrap"]) & (frame.end_km - frame.start_km > longest_km), note)
    unsized = (
        (frame.kind == "examined") & frame.length_mm.notna() & frame[[*unlisted.DEPTHS, *NAMES]].isna().all(axis=1)
    )
    note_rows(reading, unsized, Note("{count} digs give a length and no depth, so they add no flaw (row {row})."))
    _ask_of_fractions(reading, study)


def as_one(parts: Sequence[Reading]) -> Reading:
    """In an order that neither the rows' nor the files' decides."""
    whole = joined(parts)
    sort_rows(
        whole, "pipeline", "start_km", "end_km", "segment", "date", "kind", *NAMES, *MEASURED, "latitude", "address"
    )
    return whole


def with_flaws(
    reading: Reading, indications: pd.DataFrame, history: History, segments: pd.DataFrame, study: Study
) -> pd.DataFrame:
    """The unlisted anomalies: these indications, and a flaw for each row that gives a depth and names no listed
    anomaly. Where the row names an indication and has no place of its own, the flaw lies there."""
    log = reading.frame.assign(chainage_km=reading.frame.start_km)
    if (log := log[log[unlisted.DEPTHS].notna().any(axis=1)]).empty:
        return indications
    known = unlisted.with_ids(history, indications)
    named, dug = (known.features_of(log[name]) for name in ("anomaly_id", "dig_id"))
    named = pd.Series(np.where(named >= 0, named, dug), log.index)
    at = (named - len(history.ids))[(named >= len(history.ids)) & log.segment.isna()]
    there = log.loc[at.index].assign(**indications[unlisted.PLACE].iloc[at].set_axis(at.index))
    rows = pd.concat([log[log.segment.notna() & ~named.between(0, len(history.ids) - 1)], there])
    rows = unlisted.typed(rows.assign(origin=unlisted.DITCH).sort_index().sort_values("date", kind="stable"))
    own = segments.iloc[rows.segment].set_axis(rows.index)
    rows["depth_mm"] = rows.depth_mm.mask(rows.depth_pct / 100 * own.wall_mm >= rows.depth_mm)
    rows["depth_pct"] = rows.depth_pct.where(rows.depth_mm.isna())
    note = Note(
        "{count} measured depths are more than the register's wall, and are taken to go through it (row {row})."
    )
    for part, one in enumerate(reading.files):
        note_rows(one, one.frame.row.isin(rows.row[(rows.depth_mm > own.wall_mm) & (rows.part == part)]), note)
    ids = unlisted.listed_ids(rows, segments)
    rows = rows.assign(listed_id=ids, anomaly_id=ids, depth_mm=rows.depth_mm.clip(upper=own.wall_mm))
    if len(rows) and study.plan and study.plan.costs.repair is None:
        text = Note("Flaws measured in a ditch may fall due, but the plan has no cost for a dig. What does one cost?")
        key = StudyKey(("plan", "costs"), "repair", "What does one excavation cost?")
        reading.asked.append(Question("dig-cost", text, reading.file, reading.sheet, keys=(key,)))
    return pd.concat([indications, rows], ignore_index=True)


def _listed_row(entry: pd.Series, listings: Sequence[Listing], first: Sequence[int]) -> int | tuple[str, str]:
    """The feature on an entry's `listing_row`, or else a message and its cure."""
    own = [place for place, one in enumerate(listings) if len(one.reading.frame)]
    if pd.notna(entry.pipeline):
        own = [place for place in own if listings[place].spec.pipeline == entry.pipeline]
    if len({listings[place].spec.pipeline for place in own}) != 1:
        return "listing_row needs a pipeline that has a listing.", "Name it in a column pipeline, as the study does."
    days = ", ".join(dict.fromkeys(str(listings[place].spec.date) for place in own))
    if pd.notna(entry.listing_date):
        own = [place for place in own if listings[place].spec.date == entry.listing_date.date()]
    if len({listings[place].spec.date for place in own}) != 1:
        return (
            "listing_row needs the date of one of its line's listings.",
            f"Give one of {days} in a column listing_date.",
        )
    found = [
        first[place] + at
        for place in own
        for rows in [listings[place].reading.frame]
        for at in rows.index[rows.row == entry.listing_row]
        if rows.kind[at] in ANOMALIES
    ]
    if len(found) == 1:
        return int(found[0])
    files = " and ".join(listings[place].spec.file for place in own)
    message = f"row {entry.listing_row:.0f} of {files} is {'more than one' if found else 'no'} anomaly."
    return message, "Give the row as digs.csv does, or give its anomaly_id."


def _origins(features: Ints, listings: Sequence[Listing], first: Sequence[int], others: pd.DataFrame) -> pd.DataFrame:
    """The `pipeline` and the `date` of each feature. The `others` are numbered after those of the listings."""
    of_listings = pd.DataFrame([(one.spec.pipeline, one.spec.date) for one in listings], columns=["pipeline", "date"])
    rows = pd.concat([of_listings.astype(others[["pipeline", "date"]].dtypes), others[["pipeline", "date"]]])
    at = np.searchsorted(first, features, "right") - 1 + np.maximum(features - first[-1], 0)
    return rows.iloc[at].reset_index(drop=True)


def _contradiction(
    entry: pd.Series, listings: Sequence[Listing], first: Sequence[int], others: pd.DataFrame, history: History
) -> tuple[str, str] | None:
    """What else a row says that cannot be of the anomaly that it names, which is on this `line`."""
    name, cure = history.ids[entry.feature], "Correct the one that is wrong, or leave it empty."
    if pd.notna(entry.pipeline) and pd.notna(entry.line) and entry.pipeline != entry.line:
        return f'{name} is on "{entry.line}", but the row has "{entry.pipeline}".', cure
    if pd.notna(entry.listing_row) and entry.field != "listing_row":
        other = _listed_row(entry, listings, first)
        if isinstance(other, int) and history.ids[other] != name:
            return f"listing_row {entry.listing_row:.0f} is {history.ids[other]}, but the row names {name}.", cure
    if pd.notna(entry.start_km) and not entry.of_dig:
        own = np.flatnonzero(history.ids == name)
        places = np.searchsorted(first, own, "right") - 1
        frames = [*(one.reading.frame for one in listings), others]
        at_km = [frames[i].chainage_km[at - first[i]] for i, at in zip(places, own, strict=True)]
        at_km += history.earlier.chainage_km[history.earlier.feature.isin(own)].tolist()
        if min(max(entry.start_km - km, km - entry.end_km) for km in at_km) > LONGEST_JOINT_M / 1000:
            return f"{name} is at km {at_km[-1]:.4f}, far from km {entry.start_km:g} to {entry.end_km:g}.", cure
    return None


def _ask_of_early_work(reading: Reading, early: pd.DataFrame, history: History, study: Study) -> None:
    """Work cannot have been done for an anomaly before it was `listed`, though an old sleeve may turn out to cover
    it. Until that is confirmed the row repairs nothing."""
    for at, entry in early[early.kind.isin([*REINFORCING, *RECOATING])].iterrows():
        name, day = str(history.ids[entry.feature]), f"{entry.date:%Y-%m-%d}"
        text = Note(
            "Row {row} is dated {day}, before the listing of {listed} that has {name}. Is the date right, and does "
            "that work cover the anomaly? Until it is confirmed the row counts as a dig in which nothing was repaired.",
            {"row": int(entry.row), "day": day, "listed": f"{entry.listed:%Y-%m-%d}", "name": name},
        )
        facts = f"{name} {entry.kind} {day}"
        reading.asked.append(asked := Question("early-repair", text, reading.file, reading.sheet, facts=facts))
        if not study.confirms(asked):
            reading.frame.loc[[at], "kind"] = "examined"


def name_anomalies(
    reading: Reading, listings: Sequence[Listing], others: pd.DataFrame, history: History, study: Study
) -> None:
    """Gives each row that names an anomaly or a dig its `feature`, and says whether it is `of_dig`.

    The `others` are the unlisted anomalies. Beside a place, an id that we do not know, or a row that lies elsewhere, is
    the operator's own.
    """
    frame, first = reading.frame, np.cumsum([0, *(len(one.reading.frame) for one in listings)]).tolist()
    frame["feature"], frame["of_dig"], frame["field"], frame["fault"] = -1, False, "", None
    for name in (name for name in NAMES if frame[name].notna().any()):
        asked = frame[frame[name].notna() & (frame.feature < 0) & (frame.segment.notna() | frame.fault.isna())]
        if name == "listing_row":
            found = [_listed_row(entry, listings, first) for _, entry in asked.iterrows()]
        else:
            found = [
                feature if feature >= 0 else (f'"{text}" is no id of this study.', ID_CURE)
                for feature, text in zip(history.features_of(asked[name]).tolist(), asked[name], strict=True)
            ]
            frame.loc[asked.index, "of_dig"] = is_dig(asked[name])
        frame.loc[asked.index, "field"] = name
        frame.loc[asked.index, "feature"] = [one if isinstance(one, int) else -1 for one in found]
        frame.loc[asked.index, "fault"] = pd.Series(
            [None if isinstance(one, int) else one for one in found], asked.index, object
        )
    told = frame[(frame.feature >= 0) & frame[["pipeline", "start_km", "listing_row"]].notna().any(axis=1)]
    told = told.assign(line=_origins(told.feature.to_numpy(int), listings, first, others).pipeline.array)
    clashes = {
        at: said for at, entry in told.iterrows() if (said := _contradiction(entry, listings, first, others, history))
    }
    frame.loc[list(clashes), "fault"] = pd.Series(clashes, dtype=object)
    own = frame.fault.notna() & frame.segment.notna() & ((frame.feature < 0) | (frame.field == "listing_row"))
    frame.loc[own, ["feature", "fault"]] = -1, None
    note = Note("{count} rows name no anomaly that we know, and are placed by their chainage (row {row}).")
    note_rows(reading, own, note)
    problems, why = Problems(), Note("It names no anomaly that we know.")
    for name in NAMES:
        lost = reading.frame.fault.notna() & (reading.frame.field == name)
        problems += refuse_or_leave_out(reading, lost, name, lambda row: row.fault, why, study.inputs.bad_rows)
    problems.raise_any()
    frame = reading.frame = reading.frame.drop(columns=["field", "fault"])
    frame["feature"], frame["of_dig"] = (
        frame.feature.astype("Int64").mask(frame.feature < 0),
        frame.of_dig & (frame.feature >= 0),
    )
    named = frame[frame.feature.notna()]
    origins = _origins(named.feature.to_numpy(int), listings, first, others).set_axis(named.index)
    frame.loc[named.index, "pipeline"] = origins.pipeline
    named = named.assign(listed=origins.date.mask(named.listing_date > origins.date, named.listing_date))
    early = named[named.date < named.listed]
    note = Note("{count} rows are dated before the listing of the anomaly that they name (row {row}).")
    note_rows(reading, frame.index.isin(early.index), note)
    _ask_of_early_work(reading, early[early.feature < first[-1]], history, study)
