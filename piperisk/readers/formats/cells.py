"""Cells as text, column by column: the one form into which every file format is brought."""

import datetime as dt
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from piperisk.readers.types import Floats, Indices, Mask
from piperisk.text import Note

MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
TOP_ROWS = 100
# Stands for a formula whose result the workbook does not hold.
UNCOMPUTED = "#FORMULA!"

_SPACE = " \t\n\r\u00a0\u202f\u2009\u3000\u200b\ufeff"


def as_text(value: object) -> str:
    """A typed cell as a person would write it, with nothing lost."""
    if isinstance(value, str):
        return value.strip(_SPACE)
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else str(value)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value).encode(errors="replace").decode()


def position(index: int) -> str:
    """The name of a column that has no header of its own."""
    return f"(column {index + 1})"


def text_column(values: Sequence[str | None], codes: Indices) -> pd.Series:
    return pd.Series(pa.array(values, pa.large_string()).take(pa.array(codes)), dtype="str")


@dataclass
class Cells:
    """One column. An empty cell is null. `typed` marks numbers that the file stores as such: their mark is a point."""

    text: pa.Array
    typed: Mask | None = None

    @classmethod
    def of(cls, values: Sequence[object]) -> "Cells":
        typed = np.fromiter((isinstance(value, float) for value in values), bool, len(values))
        texts = [as_text(value) or None for value in values]
        try:
            text = pa.array(texts, pa.string())
        except UnicodeError:
            text = pa.array([item and item.encode(errors="replace").decode() for item in texts], pa.string())
        return cls(text, typed if typed.any() else None)

    @classmethod
    def trimmed(cls, text: pa.Array) -> "Cells":
        # As signed bytes, spaces of every kind are 32 or less. Most columns have none.
        if not len(text) or np.frombuffer(text.buffers()[2] or b"", np.int8).min(initial=127) > 32:
            return cls(text)
        text = pc.utf8_trim(text, _SPACE)
        empty = pc.equal(pc.binary_length(text), 0)
        return cls(pc.if_else(empty, None, text) if empty.true_count else text)

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, index: int) -> str:
        return self.text[index].as_py() or ""

    def keep(self, mask: Mask) -> "Cells":
        return Cells(self.text.filter(pa.array(mask)), None if self.typed is None else self.typed[mask])

    def only(self, mask: Mask) -> "Cells":
        """The same rows, emptied outside the mask."""
        return Cells(pc.if_else(pa.array(mask), self.text, None), self.typed)

    @cached_property
    def filled(self) -> Mask:
        return self.text.is_valid().to_numpy(zero_copy_only=False)

    @cached_property
    def distinct(self) -> tuple[list[str], Indices]:
        """The different texts, ending with "" for empty cells, and each row's place among them."""
        encoded = self.text.dictionary_encode()
        codes = encoded.indices.fill_null(len(encoded.dictionary)).to_numpy().astype(np.int64)
        return [*encoded.dictionary.to_pylist(), ""], codes

    @cached_property
    def numbers(self) -> Floats:
        """Each cell's number, or NaN. Only roughly, for judging a column: the decimal mark may itself be in doubt."""
        text = self.text
        with suppress(pa.ArrowInvalid):
            return np.nan_to_num(pc.cast(text, pa.float64()).to_numpy(False), nan=np.nan, posinf=np.nan, neginf=np.nan)
        text = pc.replace_substring_regex(text, r"^([-+]?[1-9]\d{0,2}),(\d{3})(?:,(\d{3}))?\b", r"\1\2\3")
        text = pc.replace_substring_regex(pc.replace_substring(text, ",", "."), r"^\+| ?%$", "")
        plain = pc.match_substring_regex(text, r"^-?([0-9]{1,30}\.?[0-9]*|\.[0-9]+)$")
        return np.asarray(pc.cast(pc.if_else(plain, text, None), pa.float64()).to_numpy(False))

    def sample(self, size: int = 200) -> list[str]:
        return self.first(size).to_pylist()

    def first(self, size: int) -> pa.Array:
        """The first cells that are not empty."""
        found = self.text[: 4 * size].drop_null()
        return (found if len(found) >= size else self.text.drop_null())[:size]


@dataclass
class Sheet:
    """A grid whose header has yet to be found among its `top` rows.

    `body(start, width)` gives the columns from row index `start` on. `merged` has the last row index of each column's
    merged cells. `part(start, stop)` gives some of its rows as a sheet, which has the others `above` it.
    """

    name: str | None
    top: list[list[str]]
    body: Callable[[int, int], list[Cells]]
    part: "Callable[[int, int | None], Sheet] | None" = None
    separator: str | None = None
    merged: dict[int, int] = field(default_factory=dict)
    above: int = 0


@dataclass
class Grid:
    """A table's rows of data under their headers. `point` says that a lone "1.234" can only be a decimal.

    If it is joined from several sheets or blocks, `parts` has for each column the numbers of those that have it.
    """

    headers: list[str]
    columns: list[Cells]
    rows: Indices
    header_row: int | None = None
    point: bool = False
    merged: set[int] = field(default_factory=set)
    left_out: list[tuple[int, Note]] = field(default_factory=list)
    parts: list[set[int]] = field(default_factory=list)
    whole: list[Cells] = field(default_factory=list)  # the columns as they were, once any row has been dropped


def _cell_values(values: pd.Series) -> list[object]:
    if values.dtype.kind == "f":  # a short float means the decimals that it shows
        numbers = values.to_numpy(na_value=np.nan)
        values = pd.Series(numbers.astype(str).astype(float)) if numbers.itemsize < 8 else values
    return values.astype(object).where(values.notna(), None).tolist()


def sheet_of(frame: pd.DataFrame) -> Sheet:
    """A data frame as a workbook would hold it, with its header in row 1. An index that has a name is a column."""
    index = [(name, frame.index.get_level_values(i).to_series()) for i, name in enumerate(frame.index.names)]
    given = [(name, values) for name, values in index if name is not None and name not in frame.columns]
    columns = [Cells.of([header, *_cell_values(values)]) for header, values in (*given, *frame.items())]
    rows = np.arange(len(frame) + 1)
    top = [[column[row] for column in columns] for row in rows[:TOP_ROWS].tolist()]
    return Sheet(None, top, lambda start, _: [column.keep(rows >= start) for column in columns], separator=",")


def columns_of(rows: Sequence[Sequence[object]], width: int) -> list[Cells]:
    width = max(width, max(map(len, rows), default=0))
    return [Cells.of([row[index] if index < len(row) else None for row in rows]) for index in range(width)]
