"""What goes into a reader beside the file, and what comes out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from piperisk.questions import Question
from piperisk.text import Note

UNUSED_COLUMN, UNREAD_CELLS, WHICH_ROWS, OTHER_COLUMNS = "unused-column", "unread-cells", "which-rows", "other-columns"
UNREAD_SHEET, UNLIKELY = "unread-sheet", "unlikely"
TableSource: TypeAlias = Path | pd.DataFrame  # a file, or from Python the table itself
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.signedinteger]


@dataclass(frozen=True)
class Layout:
    """What the user says about a file where it does not speak for itself.

    `columns` maps our field to their header ("" for none), `units` our field to a unit, and `values` our field to
    their words and ours. `table` is where these keys go in study.toml, so that an error can print them ready to paste.
    `format_1` is for the files of a stored run of that format: the columns that it did not know are not read.
    `where` maps their header to the values of the rows to keep. `bad_rows` is the study's key, if there is a study.
    From the rest of the study come the `sheets_in_use` for other tables, the `columns_in_use` by which it picks pipe,
    and the register's `segment_ids`. A workbook itself says whether it counts its days `from_1904`.
    """

    sheet: str | tuple[str, ...] | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    crs: str | None = None
    table: tuple[str, ...] = ()
    format_1: bool = False
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    bad_rows: str | None = None
    header_row: Sequence[int] = ()
    one_per: str | None = None
    century: int | None = None
    sheets_in_use: Collection[str] = ()
    columns_in_use: Collection[str] = ()
    segment_ids: pd.Series | None = None
    from_1904: bool = False

    @property
    def sheets(self) -> tuple[str, ...]:
        return () if self.sheet is None else (self.sheet,) if isinstance(self.sheet, str) else tuple(self.sheet)


@dataclass(frozen=True)
class BadRow:
    """A row that is not assessed, under `bad_rows = "leave_out"`. A register's row has its length, if that is known."""

    row: int
    columns: tuple[str, ...]
    fault: str
    segment_id: str | None = None
    length_km: float | None = None


@dataclass
class Reading:
    """A file in our columns and units, with an account of everything in it that was not used."""

    frame: pd.DataFrame
    file: str
    sheet: str | None
    headers: dict[str, str]
    unused: list[str]
    left_out: list[tuple[int, Note]]
    notes: list[Note]
    crs: str | None = None  # of the coordinates as the file gives them, if it or its layout names one
    bad_rows: list[BadRow] = field(default_factory=list, kw_only=True)
    asked: list[Question] = field(default_factory=list, kw_only=True)
    parts: "list[Reading]" = field(default_factory=list, kw_only=True)  # if it is `joined` from several files

    @property
    def files(self) -> "list[Reading]":
        return self.parts or [self]

    @property
    def rows_used(self) -> int:
        return len(self.frame)

    @property
    def questions(self) -> list[Question]:
        """What was `asked`, but not of a column that found a use afterwards, nor twice of the same cells."""
        asked = [one for one in self.asked if one.topic != UNUSED_COLUMN or one.column in self.unused]
        others = {one.column for one in asked if one.topic != UNREAD_CELLS}
        return [one for one in asked if one.topic != UNREAD_CELLS or one.column not in others]


def joined(parts: Sequence[Reading]) -> Reading:
    """The files of one kind as one table. Each row has the number of its file as its `part`."""
    frames = [one.frame.assign(part=number) for number, one in enumerate(parts)]
    frame = pd.concat([rows for rows in frames if len(rows)] or frames[:1], ignore_index=True)
    return replace(parts[0], frame=frame, parts=list(parts))


PLAIN = Layout()
