"""The pipe register, put in order and completed, and the way from a chainage to its segment."""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from piperisk.models.inspections import reassessment
from piperisk.models.network import columns, service, surroundings
from piperisk.models.network.columns import FACTOR
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array, Bools
from piperisk.questions import Question
from piperisk.readers.records.defaults import read_defaults
from piperisk.readers.records.own_columns import Register, levels
from piperisk.readers.tables.bad_rows import note_rows
from piperisk.readers.tables.quantities import parse_grade
from piperisk.study import Study
from piperisk.text import Note

UNNAMED_LINE = "Line"
KM_DIGITS = 7  # chainages are rounded to 0.1 mm, so that one place has one number


def _in_order(frame: pd.DataFrame, study: Study, *ties: str) -> pd.DataFrame:
    """By place and id, so that the order of the file's rows cannot matter."""
    frame.loc[frame.start_km.notna() & frame.pipeline.isna(), "pipeline"] = UNNAMED_LINE
    # A listing needs a chainage, and a pipeline of one segment has an obvious one.
    lone = frame.pipeline.isin([i.pipeline for i in study.inspections]) & ~frame.pipeline.duplicated(keep=False)
    lone &= frame.start_km.isna()
    frame.loc[lone, "start_km"], frame.loc[lone, "end_km"] = 0.0, frame.length_km[lone]
    frame[["start_km", "end_km"]] = frame[["start_km", "end_km"]].round(KM_DIGITS)
    frame["length_km"] = (frame.end_km - frame.start_km).round(KM_DIGITS).fillna(frame.length_km)
    frame["order"] = columns.sortable(frame.segment_id)
    keys = ["pipeline", "start_km", "order", "segment_id", *ties]
    return frame.sort_values(keys, ignore_index=True).drop(columns="order")


def _prepare_factors(reading: Register, frames: list[pd.DataFrame], p: Parameters) -> None:
    for name in [str(name) for name in frames[0] if str(name).startswith(FACTOR)]:
        values, in_classes = levels(pd.concat([frame[name] for frame in frames], ignore_index=True), p)
        _share_out(frames, name, values)
        if in_classes:
            template = 'Column "{header}" has many different numbers, and is learned from in {count} classes.'
            reading.notes.append(Note(template, {"header": name.removeprefix(FACTOR), "count": values.nunique()}))


def _share_out(frames: list[pd.DataFrame], name: str, values: pd.Series) -> None:
    """Gives each frame its part of a column that was made for all of them together."""
    start = 0
    for frame in frames:
        frame[name] = values.array[start : start + len(frame)]
        start += len(frame)


def _ask(reading: Register, topic: str, field: str, text: Note, pipe: pd.DataFrame, rows: Bools) -> Question | None:
    """Asks of these rows, if there are any."""
    if not rows.any():
        return None
    text = replace(text, values={"count": int(rows.sum()), "name": str(pipe.segment_id[rows].iloc[0])})
    reading.asked.append(Question(topic, text, reading.file, reading.sheet, reading.headers.get(field)))
    return reading.asked[-1]


def filled(
    frame: pd.DataFrame, first: int, study: Study, p: Parameters, label: str, classes_confirmed: bool = False
) -> pd.DataFrame:
    """Pipe with its defaults, numbered from `first`."""
    strengths = parse_grade(p.entries["segment.grade"].value, label)
    frame = columns.fill(frame, study.as_of.year, strengths, classes_confirmed, p)
    if (crossing := frame.setting.notna() & (frame.setting != "buried")).any():
        usual_m = p["segment.cover_m"]
        if p.on_record:
            usual_m = np.where(frame.transmission_weight == 1, p["segment.transmission.cover_m"], usual_m)
        usual_m = read_defaults(study.defaults, label).get("cover_m", usual_m)
        frame["rated_cover_m"] = pd.Series(usual_m, frame.index, float).where(crossing)
    frame = frame.assign(tested_ago_yr=reassessment.tested_ago_yr(frame, study.as_of))
    return frame.assign(
        segment=first + np.arange(len(frame)), changed="", replaced_yr=np.nan, proven_mpa=frame.pressure_mpa
    )


def complete(reading: Register, study: Study, p: Parameters, label: str) -> None:
    """Puts the pipe in order, numbers it and fills in the defaults. Retired pipe is numbered after the rest."""
    frames = [_in_order(reading.frame, study)]
    if reading.retired is not None:
        frames.append(_in_order(reading.retired, study, "retired", "installed", "material", "length_km", "diameter_mm"))
    cells = pd.concat([frame[["district", "material"]] for frame in frames], ignore_index=True)
    _share_out(frames, "cell", cells.groupby([cells.district.fillna(""), "material"]).ngroup())
    if p.on_record:
        _prepare_factors(reading, frames, p)
    elif study.learning.factors:
        reading.notes.append(Note("On the papers' basis, [learning] factors has no effect."))
    text = Note(
        "Steel segments in class 1 or 2, and in a residential, commercial or crowded area: {count}, such as {name}. "
        "Which is right? Until you say, a blank safety class is that of the area."
    )
    in_doubt = surroundings.class_contradicts_area(frames[0], p) if p.on_record else np.zeros(0, bool)
    asked = _ask(reading, "class-or-area", "location_class", text, frames[0], in_doubt)
    confirmed = bool(asked and study.confirms(asked))
    reading.frame = filled(frames[0], 0, study, p, label, confirmed)
    text = Note(
        "Steel segments with no service, and a stress near the boundary between mains and transmission pipe: {count}, "
        "such as {name}. They take a blend of the two models, and the limit applies. Which are they? Say so in a "
        'column "service".'
    )
    _ask(reading, "service", "service", text, reading.frame, service.in_band(reading.frame))
    if reading.retired is not None:
        reading.retired = filled(frames[1], len(frames[0]), study, p, label, confirmed)
    early = Note("{count} assessments are dated after the review date, and do not count yet (row {row}).")
    note_rows(reading, reading.frame.assessed > pd.Timestamp(study.as_of), early)
    if future := int((frames[0].installed > study.as_of.year).sum()):
        template = "{count} segments were installed after the review date; they are reviewed as new pipe."
        reading.notes.append(Note(template, {"count": future}))


def chained(segments: pd.DataFrame, pipeline: str) -> pd.DataFrame:
    return segments[(segments.pipeline == pipeline) & segments.start_km.notna()]


def on_faulty_pipe(register: Register, pipeline: pd.Series | str, chainage_km: pd.Series) -> pd.Series:
    """Whether each chainage is on pipe that was left out under `bad_rows`, and on none that was kept."""
    found = pd.Series(False, chainage_km.index)
    if register.faulty is None:
        return found
    for name, rows in register.faulty.groupby(register.faulty.pipeline.fillna(UNNAMED_LINE)):
        here, line = pd.Series(pipeline == name, found.index), chained(register.frame, str(name))
        if not here.any():
            continue
        if len(line):
            ends = np.sort(rows[["start_km", "end_km"]].to_numpy(float))
            if not np.isnan(ends).any():  # else it may fill any gap
                here &= np.any([chainage_km.between(start, end) for start, end in ends], axis=0)
            here &= nearest_on(line, chainage_km.to_numpy()) != chainage_km
        found |= here
    return found


def main_diameter_mm(segments: pd.DataFrame, pipeline: str) -> float | None:
    line = chained(segments, pipeline)
    return None if line.empty else float(line.groupby("diameter_mm").length_km.sum().idxmax())


def nearest_on(line: pd.DataFrame, chainage_km: Array) -> Array:
    """The nearest chainage that lies on one of a line's segments."""
    start, end = line.start_km.to_numpy(), line.end_km.to_numpy()
    after = np.searchsorted(start, chainage_km, "right")
    behind, ahead = (np.clip(chainage_km, start[i], end[i]) for i in np.clip([after - 1, after], 0, len(line) - 1))
    return np.where(abs(behind - chainage_km) <= abs(ahead - chainage_km), behind, ahead)


def nearest_name(name: str, known: pd.Series) -> str:
    """ " Did you mean …?", or nothing."""
    nearest = get_close_matches(str(name), known.dropna().unique()[:5000].tolist(), n=1)
    return f' Did you mean "{nearest[0]}"?' if nearest else ""
