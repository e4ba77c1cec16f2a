"""The register's own columns, as the user wrote them: to stand next to the results, to pick by, and to learn from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from piperisk.errors import suggest
from piperisk.models.evidence.learning import classes_of
from piperisk.models.network.counted_services import is_counted
from piperisk.models.parameters import Parameters
from piperisk.readers.formats.cells import Cells, position
from piperisk.readers.origin import quote
from piperisk.readers.tables.table import Table
from piperisk.readers.types import Reading
from piperisk.readers.vocabulary import squash

# Only what a spreadsheet would show as it was written: not 007, 1.10, 1e5 or a code of 16 digits.
_WHOLE = r"^(0|-?[1-9]\d{0,14})$"
_DECIMAL = r"^-?(0|[1-9]\d{0,14})(\.(0|\d{0,19}[1-9]))?$"
_LEARNED_ANYWAY = ("material", "district", "street", "diameter_mm", "nominal_diameter_mm", "installed", "length_km")


def _all_match(cells: Cells, pattern: str) -> bool:
    return all(pc.all(pc.match_substring_regex(part, pattern)).as_py() for part in (cells.first(200), cells.text))


def _values(cells: Cells, is_name: bool, point: bool) -> pa.Array:
    if not is_name:
        if _all_match(cells, _WHOLE):
            return cells.text.cast(pa.int64())
        stored_as_numbers = cells.typed is not None and np.array_equal(cells.typed, cells.filled)
        if stored_as_numbers or ((point or cells.typed is not None) and _all_match(cells, _DECIMAL)):
            return cells.text.cast(pa.float64())
    return cells.text


@dataclass(frozen=True)
class OwnColumns:
    """Every column but the geometry. `names` marks those that we read as text, such as ids."""

    headers: list[str]
    columns: list[Cells]
    names: list[bool]
    rows: np.ndarray
    point: bool  # whether a point in a number is surely the decimal mark

    @classmethod
    def of(cls, table: Table) -> "OwnColumns":
        grid, decimal = table.grid, table.origin.layout.decimal
        fields = {column.index: column.field for found in table.columns.values() for column in found}
        kept = [
            i
            for i, header in enumerate(grid.headers)
            if (header or grid.columns[i].filled.any()) and not (i in fields and fields[i].name == "geometry")
        ]
        return cls(
            [" ".join(grid.headers[i].split()) or position(i) for i in kept],
            [grid.columns[i] for i in kept],
            [i in fields and fields[i].type == "text" for i in kept],
            grid.rows,
            decimal == "." if decimal else grid.point,
        )

    def distinct(self, header: str, rows: np.ndarray) -> tuple[list[str], np.ndarray]:
        """The different texts of a column, and the place among them of each of these rows of the file."""
        texts, codes = self.columns[self.headers.index(header)].distinct
        return texts, codes[np.searchsorted(self.rows, rows)]

    def table(self, rows: np.ndarray) -> pa.Table:
        """These rows of the file. A column that holds nothing but plain numbers is numbers, and any other is text.
        Row 0 is blank."""
        at = pa.array(np.searchsorted(self.rows, rows), mask=rows == 0)
        pairs = zip(self.columns, self.names, strict=True)
        return pa.table([_values(cells, is_name, self.point).take(at) for cells, is_name in pairs], self.headers)


@dataclass
class Register(Reading):
    """The pipe in service, and beside it the pipe that is not, which is listed as left out.

    `retired` is out of service and was read in full. `unusable` is planned, or is out of service and has a fault.
    """

    retired: pd.DataFrame | None = None
    unusable: pd.DataFrame | None = None
    own_columns: OwnColumns | None = None
    faulty: pd.DataFrame | None = None  # in service, and left out under `bad_rows`
    unselected_ids: frozenset[str] = frozenset()  # of the rows that `where` did not keep

    @property
    def rows_used(self) -> int:
        return int((~is_counted(self.frame)).sum())


def factor_columns(table: Table, factors: Sequence[str]) -> dict[str, int]:
    """The header and position of each factor, less those that the rates learn from in any case."""
    headers, found = table.grid.headers, {}
    anyway = {column.index for name in _LEARNED_ANYWAY for column in table.columns.get(name, [])}
    for name in factors:
        alike = [index for index, header in enumerate(headers) if header and squash(header) == squash(name)]
        if index := [index for index in alike if headers[index] == name] or alike:
            if index[0] not in anyway:
                found[headers[index[0]]] = index[0]
        elif not any(table.header(own) and name in (own, own.split("_")[0]) for own in _LEARNED_ANYWAY):
            message = f"[learning] factors names a column {quote(name)}, but there is none."
            table.origin.add(message, suggest(name, filter(None, headers)), table.grid.header_row)
    return found


def levels(texts: pd.Series, p: Parameters) -> tuple[pd.Series, bool]:
    """A factor's values with one spelling for each, and whether they were numbers that are now in classes."""
    distinct = pd.Series(sorted(texts.dropna().unique()), dtype="str")
    numbers = pd.to_numeric(distinct.str.replace(",", "."), errors="coerce").astype(float)
    if numbers.abs().lt(float("inf")).all():
        classes = classes_of(texts.map(dict(zip(distinct, numbers, strict=True))).astype(float), p)
        if classes is not None:
            return classes, True
    usual = distinct.groupby(distinct.str.casefold()).transform("first")
    return texts.map(dict(zip(distinct, usual, strict=True))).astype("str"), False
