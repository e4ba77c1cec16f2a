"""Excavation tickets: each tied to its pipe, and all together turned into a factor on the register."""

import pandas as pd

from piperisk.errors import Problems
from piperisk.models.evidence import tickets
from piperisk.models.network.counted_services import is_counted
from piperisk.models.network.service import is_transmission_steel
from piperisk.models.parameters import Parameters
from piperisk.models.threats.rates import Network
from piperisk.models.trees.fault_tree import FaultTree
from piperisk.questions import Question
from piperisk.readers.inputs import logs
from piperisk.readers.inputs.addresses import place_by_address
from piperisk.readers.records.own_columns import Register
from piperisk.readers.tables.bad_rows import note_rows
from piperisk.readers.types import Reading
from piperisk.study import Study
from piperisk.text import Note


def place_tickets(reading: Reading, segments: Register, study: Study, p: Parameters) -> None:
    """A ticket tells of a place, so it goes to the pipe that is there now, whatever its date."""
    pipe = logs.every_pipe(segments).assign(laid=float("nan"), retired=pd.Series(dtype="M8[s]"))
    Problems(logs.by_id(reading, segments, pipe, study)).raise_any()
    live = pipe[~pipe.gone & (pipe.segment >= 0)]
    if logs.has_coordinates(reading):
        from piperisk.readers.inputs import coordinates  # the map libraries are slow to load

        coordinates.place_on_nearest(reading, "tickets", segments, live, p)  # many are for places with no gas
    frame = reading.frame
    note = Note("{count} rows have no count and are one item each (row {row}).")
    note_rows(reading, frame["count"].isna() & ("count" in reading.headers), note)
    frame["count"] = frame["count"].fillna(1.0)
    frame["segment"] = frame.segment.where(frame.segment.isin(live.segment))
    frame["district"] = logs.in_register(frame.district, segments)
    place_by_address(reading, live[~live.counted], p)
    note = Note("{count} rows have no place on this network, and move no rate (row {row}).")
    note_rows(reading, reading.frame.placed_by.isna(), note)
    logs.sort_rows(reading, "date", "segment", "among", "district", "count")


def add_factors(reading: Reading, segments: Register, tree: FaultTree, study: Study, p: Parameters) -> None:
    """A district with next to no tickets may be missing from the file, so it keeps its rate until that is confirmed."""
    pipe, rows = segments.frame, reading.frame
    rows = rows[(rows.date <= pd.Timestamp(study.as_of)) & (rows["count"] > 0)]
    if not p.on_record:
        reading.notes.append(Note("On the papers' basis, tickets move no rate."))
        return
    held = tickets.uncovered(rows, pipe, p)
    mains = held & ~is_counted(pipe) & ~is_transmission_steel(pipe)
    if mains.any() and not held.all():
        text = Note(
            "Districts with few tickets or none: {count}, such as {name}. Does the file cover them? Until you confirm "
            "it, they keep their excavation rate.",
            {"count": pipe.district[mains].nunique(dropna=False), "name": pipe.district[mains].fillna("–").iloc[0]},
        )
        reading.asked.append(Question("tickets", text, reading.file, reading.sheet))
        held = held & ~(mains & study.confirms(reading.asked[-1]))
    held = held | tickets.out_of_reach(rows, pipe)
    segments.frame = pipe.assign(ticket_factor=tickets.factors(rows, Network(pipe, tree, explained=False), held, p))
