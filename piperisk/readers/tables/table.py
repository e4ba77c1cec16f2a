"""The layer that all readers share: any file, through a vocabulary, to checked columns in our units."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from piperisk.errors import Problems
from piperisk.readers.formats.cells import Cells, Grid, position
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.asking import ask_column, has_numbers
from piperisk.readers.tables.binding import FileColumn
from piperisk.readers.tables.headers import could_name
from piperisk.readers.tables.numbers import marks_shown
from piperisk.readers.tables.parsing import Parsed, blank, parse
from piperisk.readers.tables.selecting import open_rows
from piperisk.readers.tables.unit_columns import bind_with_units
from piperisk.readers.tables.unused_columns import Binding, ask_of_unread, bearing_on_risk, unmet_in_layout
from piperisk.readers.tables.which_rows import ask_which_rows
from piperisk.readers.types import OTHER_COLUMNS, PLAIN, WHICH_ROWS, Floats, Layout, Mask, Reading, TableSource
from piperisk.readers.vocabulary import Schema, load, schema, squash
from piperisk.text import Note
from piperisk.threads import side_by_side

_MANY = 20_000  # rows, from which threads pay


def is_absent(values: Floats) -> bool:
    """Whether these are what Table.floats gives for a field with no column."""
    return values.strides == (0,) and bool(np.isnan(values[:1]).all())


class Table:
    """A parsed table that a reader is still checking. Faults gather until `reading` raises them all.

    `supplied` names the fields that come from elsewhere, and so need no column. With `only`, just those rows are
    read, though all rows show what a column is and how its numbers are written.
    """

    def __init__(
        self, grid: Grid, kind: Schema, origin: Origin, supplied: Collection[str] = (), only: Mask | None = None
    ) -> None:
        self.grid, self.schema, self.origin, self.rows = grid, kind, origin, grid.rows
        self.columns, self.also_used = bind_with_units(grid, kind, origin)
        self.parsed: dict[str, Parsed] = {}
        self.absent: set[str] = set()
        self.settled: set[str] = set()  # unused headers that are known to say nothing of which rows count
        for group in kind.needs:
            if not any(name in self.columns or name in supplied for name in group):
                self.refuse_absent(group[0])
                self.absent.update(group)
        if not len(self.rows) and not kind.may_be_empty and not origin.problems:
            raise origin.error("The table has a header but no rows.", "Export it again, with its rows.")
        self._parse_all(only)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> pd.Series:
        if name in self.parsed:
            return self.parsed[name].values
        field = self.schema.fields[name]
        return self._unknown.copy(deep=False) if field.type == "number" else blank(field, len(self))

    @cached_property
    def _unknown(self) -> pd.Series:
        """Shared by all numbers that have no column. Pandas copies it when one of them is written to."""
        return pd.Series(np.full(len(self), np.nan), copy=False)

    def _writable(self, column: Any) -> Any:
        """A caller may write to the frame, so no column stays a read-only view."""
        if not isinstance(column, np.ndarray):
            return column
        if column.dtype == float and is_absent(column):
            return self._unknown.copy(deep=False)
        return np.require(column, requirements="W")

    def floats(self, name: str) -> Floats:
        """Read-only. A field with no column costs no memory."""
        return self[name].to_numpy(dtype=float) if name in self.parsed else np.broadcast_to(np.nan, len(self))

    def header(self, name: str) -> str | None:
        return self.columns[name][0].header if self.columns.get(name) else None

    def refused(self, *names: str) -> Mask:
        """Rows in which a fault of these fields has been told already, so that its echoes need not be."""
        found = np.zeros(len(self), bool)
        for name in names:
            found |= name in self.absent or self.columns.get(name) == []
            if name in self.parsed:
                found |= self.parsed[name].bad
        return found

    def refuse(self, bad: Any, name: str, message: Callable[[int], str], cure: str) -> None:
        self.origin.add_rows(self.rows, np.asarray(bad, bool), self.header(name), message, cure)

    def refuse_absent(self, name: str) -> None:
        unused = self.unused()
        field = self.schema.fields[name]
        others = f" Columns not understood: {', '.join(map(quote, unused[:30]))}." if unused else ""
        numeric = {header for header, cells in self.spare() if has_numbers(cells)}
        if field.unit and (near := [x for x in unused if could_name(self.schema, x, field) and x in numeric]):
            others = f" {quote(near[0])} has no unit that fits."
        cure = f'Add one, or head yours "{name}".'
        if self.origin.has_layout:
            cure = ask_column(self.origin, self.schema, field, self.spare())
        self.origin.add(f"No column gives {name}.{others}", cure, self.grid.header_row)

    def note_rows(self, mask: Any, note: Note) -> None:
        """Adds a note whose {count} and {row} say how many rows it is about, and the first of them."""
        if len(found := np.flatnonzero(mask)):
            values = {**note.values, "count": len(found), "row": int(self.rows[found[0]])}
            self.origin.notes.append(Note(note.template, values))

    def unused(self) -> list[str]:
        used = {column.index for columns in self.columns.values() for column in columns} | self.also_used
        return [
            header or position(index)
            for index, header in enumerate(self.grid.headers)
            if index not in used and (header or self.grid.columns[index].filled.any())
        ]

    def spare(self) -> list[tuple[str, Cells]]:
        """The `unused` columns, each with its cells in all the grid's rows."""
        unused = set(self.unused())
        return [one for one in zip(self.grid.headers, self.grid.columns, strict=True) if one[0] in unused]

    def reading(self, columns: Mapping[str, Any] | None = None) -> Reading:
        """The result, with the given columns or else every field. Raises InputError if anything was refused."""
        origin = self.origin
        origin.problems.raise_any()
        columns = {name: self[name] for name in self.schema.fields} if columns is None else columns
        own = {name: self._writable(column) for name, column in columns.items()}
        frame = pd.DataFrame({"row": self.rows, **own}, copy=False)
        headers = {name: found[0].header for name, found in self.columns.items() if found}
        found = Reading(frame, origin.file, origin.sheet, headers, self.unused(), self.grid.left_out, origin.notes)
        binding = Binding(self.grid, self.schema, origin, self.columns, found.unused)
        found.asked = [*origin.questions, *bearing_on_risk(binding), *unmet_in_layout(binding)]
        self.ask_which_rows(found)
        return found

    def ask_which_rows(self, reading: Reading) -> None:
        """Of the rows that the reading has now."""
        others = [one for one in reading.asked if one.topic not in (WHICH_ROWS, OTHER_COLUMNS)]
        binding = Binding(self.grid, self.schema, self.origin, self.columns, reading.unused)
        reading.asked = others + ask_which_rows(
            binding,
            reading.frame,
            {*self.settled, *(one.column for one in others if one.text.values.get("count") != 0)},
        )

    def _parse_all(self, only: Mask | None) -> None:
        numeric = [column for found in self.columns.values() for column in found if column.field.type == "number"]
        shown = {column.index: marks_shown([column.cells]) for column in numeric}
        everywhere = set().union(*(shown[column.index] for column in numeric if not column.field.lenient))
        if only is not None and not only.all():
            self.rows = self.rows[only]
            for columns in self.columns.values():
                columns[:] = [replace(column, cells=column.cells.keep(only)) for column in columns]

        def apart(column: FileColumn) -> tuple[Parsed, Origin]:
            """With faults and notes of its own, so that columns can be read side by side and still told of in order."""
            own = replace(self.origin, problems=Problems(), notes=[], questions=[], row_faults=[])
            if column.field.lenient:
                own.faulty = set()
            found = parse(column, self._mark(column, shown.get(column.index), everywhere), self.rows, own)
            return (self._forgiven(column, found, own) if column.field.lenient else found), own

        first = [column for found in self.columns.values() for column in found if not column.field.second_to]
        ready = iter(
            side_by_side(*(partial(apart, one) for one in first)) if first and len(self) > _MANY else map(apart, first)
        )
        for name, columns in self.columns.items():
            field = self.schema.fields[name]
            if field.second_to in self.parsed:
                columns = [self._where_needed(column) for column in columns]
            for column in columns:
                found, own = apart(column) if field.second_to else next(ready)
                self.origin.problems += own.problems
                self.origin.notes += own.notes
                self.origin.questions += own.questions
                self.origin.row_faults += own.row_faults
                self.parsed[name] = self._merged(columns[0], column, found) if name in self.parsed else found
            if field.filled and columns:
                empty = self[name].isna().to_numpy() & ~self.refused(name)
                self.refuse(empty, name, lambda _, name=name: f"The row has no {name}.", "Fill it in.")  # type: ignore[misc]

    def _forgiven(self, column: FileColumn, found: Parsed, own: Origin) -> Parsed:
        """Cells that could not be read are not known, and get a note in place of a refusal. They are asked about too,
        unless they bear on no result."""
        if own.problems:
            bad = (found.values.isna().to_numpy() & column.cells.filled) if not found.bad.any() else found.bad
            first = int(np.argmax(bad))
            template = 'In column "{header}", {count} cells were not understood and are taken as not known, such as {cell} (row {row}).'  # noqa: E501
            values = {"header": column.header, "count": int(bad.sum()), "cell": quote(column.cells[first])}
            own.notes.append(Note(template, {**values, "row": int(self.rows[first])}))  # type: ignore[dict-item]
            if not (column.field.bears_on_nothing or own.layout.format_1) and bad.any():
                ask_of_unread(column, bad, own)
            own.problems.clear()
            own.row_faults.clear()
            if column.field.type == "date":  # one whose day and month may be either way round was read in one order
                found = replace(found, values=found.values.mask(bad))
        return replace(found, bad=np.zeros(len(self), bool))

    def _where_needed(self, column: FileColumn) -> FileColumn:
        """A second choice, such as a pressure class, is not read in rows that have the first."""
        assert column.field.second_to
        cells = column.cells.only(self[column.field.second_to].isna().to_numpy())
        return FileColumn(column.field, column.header, cells, column.unit, column.index)

    def _mark(self, column: FileColumn, own: set[str] | None, everywhere: set[str]) -> str | None:
        if self.origin.layout.decimal:
            return self.origin.layout.decimal
        if marks := own or everywhere:
            return next(iter(marks)) if len(marks) == 1 else "." if own else None
        korean = re.search("[가-힣]", "".join(self.grid.headers))
        commas = any("," in cell for cell in column.cells.sample(5000))
        return "." if self.grid.point and (korean or not commas) else None

    def _merged(self, first: FileColumn, second: FileColumn, new: Parsed) -> Parsed:
        """Two columns for one field must agree. The first is used, and the second fills its gaps."""
        field, old = first.field, self.parsed[first.field.name]
        ours, theirs = old.values, new.values
        if field.lenient:
            return Parsed(ours.fillna(theirs), old.bad)
        if field.many:
            return Parsed((ours + " / " + theirs).fillna(ours).fillna(theirs), old.bad)
        if field.type in ("number", "clock"):
            allowed = field.agree or (3.0 if field.type == "clock" else 0.01 * ours.abs())
            differ = ((ours - theirs).abs() > allowed).to_numpy()
        else:
            differ = (ours.notna() & theirs.notna() & (ours != theirs)).fillna(False).to_numpy(bool)
        if differ.any():
            index, told = int(np.argmax(differ)), len(self.origin.problems)
            self.origin.add(
                f"This column and {quote(first.header)} both give {field.name}, and disagree in {differ.sum():,} rows: "
                f"here {quote(second.cells[index])} against {quote(first.cells[index])}.",
                "Remove or rename one, or choose "
                + self.origin.paste("columns", {field.name: first.header}, "", [first.header, second.header]),
                int(self.rows[index]),
                second.header,
            )
            message = f"It disagrees with {quote(first.header)}."
            self.origin.blame(self.rows, differ, second.header, lambda _: message, told)
        assumed = (
            old.assumed
            if new.assumed is None
            else np.where(ours.isna(), new.assumed, old.assumed is not None and old.assumed)
        )
        return Parsed(ours.fillna(theirs), old.bad | new.bad | differ, assumed, old.nominal)


def open_table(kind: str, path: TableSource, layout: Layout, label: str | None) -> Table:
    """A CSV file or workbook, parsed as data/vocabulary/KIND.toml describes, for a reader with checks of its own."""
    origin = Origin(label or path.name, layout, kind)
    return Table(open_grid(path, origin), schema(kind), origin)


def open_grid(path: TableSource, origin: Origin) -> Grid:
    """The rows of a table that its layout keeps. A layer's geometry is not used."""
    return open_rows(path, schema(origin.kind), origin)[0]


def is_marked(grid: Grid, kind: str) -> bool:
    """Whether a table has the headers by which data/vocabulary/KIND.toml knows its files."""
    return set(map(squash, load(kind)["marks"])) <= set(map(squash, grid.headers))


def leave_out(reading: Reading, unwanted: Any, why: Note) -> None:
    """Moves rows from a reading's frame to its account of what was left out."""
    mask = np.asarray(unwanted, bool)
    reading.left_out.extend((int(row), why) for row in reading.frame["row"][mask])
    reading.frame = reading.frame[~mask].reset_index(drop=True)


def read_table(kind: str, path: TableSource, layout: Layout = PLAIN, *, label: str | None = None) -> Reading:
    """A table that needs no more than its vocabulary says."""
    return open_table(kind, path, layout, label).reading()
