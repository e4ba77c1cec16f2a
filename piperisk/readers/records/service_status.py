"""Which rows of a register are pipe in service on a day, which are retired, and which are only planned."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from piperisk.readers.formats.cells import Grid
from piperisk.readers.origin import Origin
from piperisk.readers.tables.headers import interpret
from piperisk.readers.tables.table import Table
from piperisk.readers.types import Layout, Mask
from piperisk.readers.vocabulary import Schema, choices, schema, squash
from piperisk.text import Note

FIELDS = ("status", "retired")


@dataclass
class Status:
    """Masks over the register's rows, and each row's retirement date."""

    gone: Mask
    planned: Mask
    retired: pd.Series
    headers: dict[str, str]


@cache
def _schema() -> Schema:
    whole = schema("segments")
    return replace(whole, fields={name: whole.fields[name] for name in FIELDS}, needs=[], may_be_empty=True)


def _own_table(grid: Grid, origin: Origin) -> Table:
    layout = origin.layout
    columns, values = ({k: v for k, v in given.items() if k in FIELDS} for given in (layout.columns, layout.values))
    taken = {header for name, header in layout.columns.items() if name not in FIELDS}
    grid = replace(grid, headers=["" if header in taken else header for header in grid.headers])
    # Faults are told when the rows in service are read, and those of other rows need no telling.
    apart = Origin(origin.file, replace(layout, columns=columns, values=values, units={}), origin.kind)  # type: ignore[arg-type]
    return Table(grid, _schema(), apart)


def read_status(grid: Grid, origin: Origin, as_of: date) -> Status:
    """Where the status and the date contradict each other the pipe stays in service, which is the safe side."""
    table, today = _own_table(grid, origin), pd.Timestamp(as_of)
    status, retired = table["status"], table["retired"]
    ended, planned = (status == "out_of_service").to_numpy(), (status == "planned").to_numpy()
    # A date that is ambiguous in its day and month would move a leak from one pipe to another.
    origin.problems += [fault for fault in table.origin.problems if "date_order" in fault.cure]
    retired = retired.mask(table.refused("retired"))
    if table.header("retired"):
        texts, codes = table.columns["retired"][0].cells.distinct
        this_year = np.array([text == str(as_of.year) for text in texts])[codes]
        said_yes = np.array([choices("yes_no").get(squash(text)) == "yes" for text in texts])[codes]
        ended = ended | (said_yes & status.isna().to_numpy())
        retired = retired.mask(ended & this_year, today)
    past = (retired <= today).to_numpy()
    contradicted = past & (status == "in_service").to_numpy()
    table.origin.notes.clear()
    note = Note("{count} segments are in service by their status, so their retirement date is not used (row {row}).")
    table.note_rows(contradicted, note)
    note = Note("{count} segments were retired after the review date, and are reviewed as in service (row {row}).")
    table.note_rows(ended & (retired > today), note)
    origin.notes += table.origin.notes
    if origin.kind == "segments" and not (
        table.header("status") or "status" in origin.layout.columns or origin.layout.format_1
    ):
        template = 'Column "{header}" has no word that says whether pipe is in service, and is not used.'
        origin.notes += [
            Note(template, {"header": header})
            for header, cells in zip(grid.headers, grid.columns, strict=True)
            if any(match.field.name == "status" for match in interpret(table.schema, header)) and cells.filled.any()
        ]
    gone = ~planned & ~contradicted & (past | (ended & retired.isna().to_numpy()))
    headers = {name: header for name in FIELDS if (header := table.header(name))}
    return Status(gone, planned, retired.mask(contradicted), headers)


def without_status(layout: Layout) -> Layout:
    """For a table that has no such fields of its own, once its status has been read."""
    columns, values = ({k: v for k, v in part.items() if k not in FIELDS} for part in (layout.columns, layout.values))
    return replace(layout, columns=columns, values=values)  # type: ignore[arg-type]
