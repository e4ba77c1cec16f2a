"""Equipment and incidents, each tied to its pipe in the register and put in an order of its own."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from piperisk.errors import Problem, Problems
from piperisk.input_tables import NAMED_ONCE
from piperisk.models.network.counted_services import is_counted
from piperisk.models.parameters import Parameters
from piperisk.models.previous.past_run import PastRun
from piperisk.models.types import totals
from piperisk.questions import Question
from piperisk.readers.inputs.addresses import place_by_address
from piperisk.readers.inputs.register import KM_DIGITS, nearest_name
from piperisk.readers.records.logs import names_an_operator
from piperisk.readers.records.own_columns import Register
from piperisk.readers.records.phmsa_incidents import ask_operator
from piperisk.readers.records.spellings import name_key
from piperisk.readers.tables.bad_rows import note_rows, refuse, refuse_or_leave_out, refuse_or_leave_out_few
from piperisk.readers.tables.cell_types import counted
from piperisk.readers.tables.table import leave_out
from piperisk.readers.types import Reading
from piperisk.readers.vocabulary import schema
from piperisk.study import Study
from piperisk.study_keys import StudyKey
from piperisk.text import Note

UNUSABLE = -1  # in place of the number of a segment that is planned, or is retired and could not be read
FAULTY = -2  # and of one that is in service, but left out under `bad_rows`
ON_FAULTY_PIPE = Note("It is on pipe that has a fault, and is not assessed.")
_COLUMNS = [
    *("segment", "segment_id", "material", "other_material", "service", "installed", "assumed", "retired", "geometry"),
    *("district", "street", "from_number", "to_number", "service_length_m"),
]


def every_pipe(register: Register) -> pd.DataFrame:
    """Each row of the register, with whether it is `gone` or `counted`, and the year it was `laid` if known."""
    parts = [register.frame[_COLUMNS].assign(gone=False)]
    if register.retired is not None:
        parts.append(register.retired[_COLUMNS].assign(gone=True))
    if register.unusable is not None:
        parts.append(register.unusable.assign(segment=UNUSABLE)[_COLUMNS].assign(gone=True))
    if register.faulty is not None:
        parts.append(register.faulty.assign(segment=FAULTY)[_COLUMNS].assign(gone=False))
    pipe = pd.concat(parts, ignore_index=True)
    laid = pipe.installed.round().mask(pipe.assumed.str.contains("installed", regex=False))
    return pipe.assign(laid=laid, counted=is_counted(pipe))


def unknown_id(segment_id: str, register: Reading, hint: bool = True) -> tuple[str, str]:
    """The search for a `hint` is too slow for every row of a log."""
    nearest = nearest_name(segment_id, register.frame.segment_id) if hint else ""
    return (
        f'"{segment_id}" is no segment of {register.file}.',
        f"Correct the id, or add the segment to the register.{nearest}",
    )


def has_gone(segment_id: pd.Series, day: pd.Series, register: Register, previous: PastRun | None) -> pd.Series:
    """Whether an id that is not in service is that of pipe that once was: the register has it retired, or the previous
    run had it, or its row is of a `day` before that run."""
    known = [rows.segment_id for rows in (register.retired, register.unusable) if rows is not None]
    known += [previous.pieces.segment_id, previous.plan.segment_id] if previous else []
    ids = pd.concat([segment_id[:0], *known]).dropna()
    gone = segment_id.isin(ids) | segment_id.str.replace(" services.*", "", regex=True).isin(ids)
    return gone | (day < pd.Timestamp(previous.as_of)) if previous else gone


def by_id(reading: Reading, register: Register, pipe: pd.DataFrame, study: Study) -> list[Problem]:
    """Gives each row with an id its `segment`.

    Of pipes that share an id, a leak goes to the first to be retired of those in service on its day, and a valve to the
    one in service now.
    """
    frame = reading.frame
    named = pd.DataFrame({"entry": frame.index, "segment_id": frame.segment_id, "date": frame.get("date", pd.NaT)})
    pairs = named.dropna(subset="segment_id").merge(pipe[["segment_id", "segment", "laid", "retired", "gone"]])
    order = ["gone", "segment"]
    if "date" in frame:
        pairs["too_early"] = pairs.date.dt.year < pairs.laid
        pairs["too_late"] = (pairs.date > pairs.retired) | (pairs.gone & pairs.retired.isna())
        order = ["too_early", "too_late", "retired", *order]
    frame["segment"] = pairs.sort_values(order).drop_duplicates("entry").set_index("entry").segment.astype("Int64")
    frame["moved_m"] = np.nan
    unselected = frame.segment.isna() & frame.segment_id.isin(register.unselected_ids)
    leave_out(reading, unselected, Note("It is on pipe that `where` does not keep."))
    frame = reading.frame
    return refuse_or_leave_out(
        reading,
        frame.segment_id.notna() & frame.segment.isna(),
        "segment_id",
        lambda row: unknown_id(row.segment_id, register, hint=study.inputs.bad_rows == "refuse"),
        Note("The register has no segment of its id."),
        study.inputs.bad_rows,
    )


def leave_out_on_faulty_pipe(reading: Reading) -> None:
    leave_out(reading, (reading.frame.segment == FAULTY).fillna(False), ON_FAULTY_PIPE)


def has_coordinates(reading: Reading) -> bool:
    return bool(reading.frame.filter(["longitude", "easting"]).notna().any(axis=None))


def note_moves(reading: Reading) -> None:
    if len(moved_m := reading.frame.moved_m.dropna()):
        template = "{count} were placed by their coordinates, and moved {median} m (median) and {largest} m at most."
        median, largest = f"{moved_m.median():.1f}", f"{moved_m.max():.1f}"
        reading.notes.append(Note(template, {"count": len(moved_m), "median": median, "largest": largest}))


def sort_rows(reading: Reading, *keys: str) -> None:
    reading.frame = reading.frame.sort_values([*keys, "row"], ignore_index=True)


def find_segments(reading: Reading, segments: Reading, excused: pd.Series) -> Problems:
    known = segments.frame.segment_id
    position = pd.Index(known).get_indexer(reading.frame.segment_id)
    reading.frame["segment"] = pd.Series(position, reading.frame.index, "Int64").where(position >= 0)
    return Problems(
        refuse(
            reading,
            reading.frame.segment_id.notna() & (position < 0) & ~excused,
            "segment_id",
            lambda row: unknown_id(row.segment_id, segments),
        )
    )


def on_pipe_in_service(reading: Reading, kind: str, segments: Register, study: Study, p: Parameters) -> Problems:
    pipe = every_pipe(segments)
    problems = Problems(by_id(reading, segments, pipe, study))
    if has_coordinates(reading):
        from piperisk.readers.inputs import coordinates  # the map libraries are slow to load

        problems += coordinates.place_items(reading, kind, segments, pipe, study, p)
    leave_out_on_faulty_pipe(reading)
    elsewhere = ~reading.frame.segment.between(0, len(segments.frame) - 1)
    leave_out(reading, elsewhere.fillna(False), Note("It is on pipe that is not in service."))
    return problems


def place_rows(reading: Reading, segments: Register, study: Study, p: Parameters, kind: str) -> None:
    """For a table with no rules of its own. Each row goes to its segment, by its id or its coordinates."""
    if "segment_id" in reading.frame:
        on_pipe_in_service(reading, kind, segments, study, p).raise_any()
        said = ("The row names no segment.", "Give its segment_id.")
        nowhere = reading.frame.segment.isna()
        why, bad_rows = Note("It names no segment."), study.inputs.bad_rows
        Problems(refuse_or_leave_out(reading, nowhere, "segment_id", lambda _: said, why, bad_rows)).raise_any()
    sort_rows(reading, *(name for name in ("segment", *schema(kind).fields) if name in reading.frame))


def totals_by_segment(logs: Mapping[str, Reading], count: int) -> dict[str, np.ndarray]:
    """The columns that fields with `total_as` give the register. With no such table they are unknown, and not zero."""
    found = {}
    for kind in NAMED_ONCE:
        for field in schema(kind).fields.values():
            if field.total_as and kind in logs:
                found[field.total_as] = totals(
                    logs[kind].frame.segment.to_numpy(int), logs[kind].frame[field.name], count
                )
            elif field.total_as:
                found[field.total_as] = np.full(count, np.nan)
    return found


def place_equipment(reading: Reading, segments: Register, study: Study, p: Parameters) -> None:
    problems = on_pipe_in_service(reading, "equipment", segments, study, p)
    frame = reading.frame
    own = segments.frame.reindex(frame.segment.fillna(-1)).set_index(frame.index)
    frame["from_km"], frame["to_km"] = own.start_km.fillna(0), own.end_km.fillna(own.length_km)
    note_moves(reading)
    if "along" in frame:
        # A chainage that the row gives is used if it is on the segment that the coordinates chose.
        derived = frame.along.notna() & ~frame.at_km.between(frame.from_km, frame.to_km)
        frame["at_km"] = frame.at_km.mask(derived, frame.from_km + frame.along * (frame.to_km - frame.from_km))
    inside = frame["inside_km"] = frame.at_km.clip(frame.from_km, frame.to_km)
    frame["chained"] = own.start_km.notna()
    problems += refuse_or_leave_out_few(
        reading,
        frame.segment.notna() & ((frame.at_km - inside).abs() > p.entries["inspection.end_gap_m"].value / 1000),
        "at_km",
        lambda row: (
            f'km {row.at_km:g} is not on segment "{row.segment_id}", which runs from {row.from_km:g} to {row.to_km:g}.',
            "Correct the chainage or the segment, or leave the chainage blank.",
        ),
        study.inputs.bad_rows,
    )
    problems.raise_any()
    frame = reading.frame
    frame["at_km"] = frame.pop("inside_km").round(KM_DIGITS).where(frame.pop("chained"))
    sort_rows(reading, "segment", "at_km", "kind", "count")


def place_incidents(reading: Reading, segments: Register, study: Study, p: Parameters) -> None:
    pipe = every_pipe(segments)
    problems = Problems(by_id(reading, segments, pipe, study))
    reading.frame["along"] = np.nan
    if has_coordinates(reading):
        from piperisk.readers.inputs import coordinates

        coordinates.place_leaks(reading, segments, pipe, p)
    reading.frame["district"] = in_register(reading.frame.district, segments).fillna(reading.frame.district)
    place_by_address(reading, pipe[~pipe.counted], p)
    leave_out_on_faulty_pipe(reading)
    why = Note("It is on pipe that is only planned, or is out of service and cannot be read.")
    leave_out(reading, (reading.frame.segment == UNUSABLE).fillna(False), why)
    frame = reading.frame
    if frame.reportable.any() and study.inputs.incident_basis == "leaks":
        message = (
            "this file holds reportable incidents, but the study takes its log for leaks, which are far more common."
        )
        basis = StudyKey(("inputs",), "incident_basis", written="reportable")
        problems.append(Problem(reading.file, message, "Set incident_basis in study.toml.", keys=(basis,)))
    chosen = study.inputs.incident_operator or any(map(names_an_operator, study.layout.incidents.where))
    if frame.reportable.any() and frame.operator.nunique() > 1 and not chosen:
        message = f"this file holds the incidents of {frame.operator.nunique()} operators."
        cure = "Name yours as incident_operator in study.toml."
        problems.append(Problem(reading.file, message, cure, keys=(ask_operator(frame.operator),)))
    problems.raise_any()
    note_moves(reading)
    _match_districts(reading, segments)
    sort_rows(reading, "date", "cause", "segment", "district", "material", "mode", "among", "service", "hazardous")


def _districts(segments: Register) -> pd.Series:
    return pd.concat([pipe.district for pipe in (segments.retired, segments.frame) if pipe is not None])


def in_register(district: pd.Series, segments: Register) -> pd.Series:
    """Each as the register spells it; blank if it has none such."""
    known = _districts(segments).dropna().unique()
    spelt = {name_key(name): name for name in known}
    return district.map({name: spelt.get(name_key(name)) for name in district.dropna().unique()}).astype("str")


def _match_districts(reading: Reading, segments: Register) -> None:
    """Says which districts the register lacks. If it has none, the log's count for nothing."""
    frame, theirs = reading.frame, _districts(segments)
    district, any_known = in_register(frame.district, segments), theirs.notna().any()
    if not any_known:
        note = Note("{count} incidents name a district, but the register has none; they count for the whole network.")
    elif theirs.isna().any():
        note = Note(
            "{count} incidents name a district that the register does not have; "
            "they count for the pipe that has no district (row {row})."
        )
    else:
        note = Note("{count} incidents name a district that the register does not have, and are not used (row {row}).")
    lost = frame.district.notna() & district.isna() & frame.segment.isna() & frame.among.isna()
    note_rows(reading, lost, note)
    if lost.any() and any_known and not theirs.isna().any():
        counts = {str(name): count for name, count in frame.district[lost].value_counts().items()}
        text = Note(
            "Leaks in districts that the register does not have: {districts}. Are they on your pipe? If so, spell each "
            "as the register does. Until then they are not used.",
            {"districts": counted(counts)},
        )
        header, facts = reading.headers.get("district"), " ".join(sorted(counts))
        reading.asked.append(Question("districts", text, reading.file, reading.sheet, header, facts=facts))
    if not any_known:
        frame["district"] = district
        frame["placed_by"] = frame.placed_by.mask(frame.placed_by == "district")
