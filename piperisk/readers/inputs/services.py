"""Counts of services, from the register and from their own table, added to the register as segments."""

import pandas as pd

from piperisk.data import thresholds
from piperisk.models.network import counted_services
from piperisk.models.parameters import Parameters
from piperisk.questions import Question
from piperisk.readers.inputs import logs, register
from piperisk.readers.records.own_columns import Register
from piperisk.readers.types import Reading
from piperisk.study import Study
from piperisk.text import Note

_NO_TABLE = {
    **dict.fromkeys(("district", "material", "other_material"), "str"),
    **dict.fromkeys(("installed", "count", "length_m"), "float"),
    "segment": "Int64",
}


def place_services(reading: Reading, segments: Register, study: Study, p: Parameters) -> None:
    logs.on_pipe_in_service(reading, "services", segments, study, p).raise_any()
    frame = reading.frame
    known = logs.in_register(frame.district, segments)
    if (
        len(lost := frame[frame.district.notna() & known.isna() & frame.segment.isna()])
        and segments.frame.district.count()
    ):
        text = Note(
            "Services in districts that the register does not have: {count}, such as {name}. Are they on this "
            "network? They are spread over all of it.",
            {"count": f"{lost['count'].sum():,.0f}", "name": str(lost.district.iloc[0])},
        )
        reading.asked.append(Question("services", text, reading.file, reading.sheet, reading.headers.get("district")))
    frame["district"] = known
    logs.sort_rows(reading, "segment", "district", "material", "other_material", "installed", "length_m", "count")


def _ask_if_implausible(reading: Reading, rows: pd.DataFrame, mains: pd.DataFrame) -> None:
    count, limits = rows.services.sum(), thresholds()
    each_m, per_km = 1000 * rows.length_km.sum() / count, count / mains.length_km.sum()
    if each_m > limits["services.longest_usual_m"]:
        text = Note("One service is {length} m long on average. Is the length that of one, and not of them all?")
        text.values["length"], field = f"{each_m:,.0f}", "length_m"
    elif per_km > limits["services.most_per_km"]:
        text = Note("There are {count} services for each km of main. Are these services, and not meters or customers?")
        text.values["count"], field = f"{per_km:,.0f}", "count"
    else:
        return
    reading.asked.append(Question("services", text, reading.file, reading.sheet, reading.headers.get(field)))


def _ask_of_blanks(segments: Register, counts: pd.DataFrame) -> None:
    """Unless the table has services for such a main: its own, or some of its district's that are on no other."""
    mains, loose = segments.frame, counts.district[counts.segment.isna()]
    blank = mains.services.isna() & (mains.service == "distribution") & ~mains.segment.isin(counts.segment)
    blank &= ~mains.district.isin(loose) & loose.notna().all()
    if "services" in segments.headers and blank.any():
        text = Note(
            "Mains with no count of services: {count}, such as {name}. None is assessed there. "
            "Write 0 if they have none.",
            {"count": int(blank.sum()), "name": str(mains.segment_id[blank].iloc[0])},
        )
        segments.asked.append(Question("services", text, segments.file, segments.sheet, segments.headers["services"]))


def add_services(segments: Register, table: Reading | None, study: Study, p: Parameters, label: str) -> None:
    """They are numbered after the register's own pipe in service, and before its retired pipe."""
    mains, reading = segments.frame, table or segments
    listed = table.frame if table else pd.DataFrame(columns=list(_NO_TABLE)).astype(_NO_TABLE)
    any_counted = listed["count"].sum() or mains.services.sum()
    may_ask_of_blanks = p.on_record and "services" in segments.headers
    if not (any_counted or may_ask_of_blanks):
        return
    if not p.on_record:
        text = Note("The papers' basis has no rates for services, so those that are counted are not assessed.")
        reading.asked.append(Question("services", text, reading.file, reading.sheet))
        return
    counts, described = counted_services.gathered(mains, listed, p)
    _ask_of_blanks(segments, counts)
    if counts.empty:
        return
    if described:
        template = (
            "The register counts services too. {count} of these are taken to be the same ones, with the oldest on the "
            "oldest mains."
        )
        reading.notes.append(Note(template, {"count": f"{described:,.0f}"}))
    rows = register.filled(counted_services.as_segments(counts, mains, p), len(mains), study, p, label)
    _ask_if_implausible(reading, rows, mains)
    segments.frame = pd.concat([mains, rows.astype(mains.dtypes)], ignore_index=True)
    if segments.retired is not None:
        segments.retired = segments.retired.assign(segment=segments.retired.segment + len(rows))
