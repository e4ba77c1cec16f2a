"""What a reading passed over that may bear on risk: columns, cells, and lines of the layout."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from piperisk.questions import Question
from piperisk.readers.formats.cells import Grid, position
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.asking import plausible_units, shown
from piperisk.readers.tables.binding import FileColumn, cell_unit
from piperisk.readers.tables.by_cells import is_of_the_pipe, is_told_by, share_of_ids
from piperisk.readers.tables.cell_types import as_numbers, counted, is_dates, is_years, value_counts
from piperisk.readers.tables.headers import LOOSE, interpret, interpret_widely, is_foreign, spelled_out, unit_in
from piperisk.readers.tables.numbers import marks_shown
from piperisk.readers.tables.parsing import parse
from piperisk.readers.tables.quantities import find_grade
from piperisk.readers.tables.selecting import column_named
from piperisk.readers.types import UNREAD_CELLS, UNUSED_COLUMN, Mask
from piperisk.readers.vocabulary import Field, Schema, choices, find_unit, load, missing_words, squash
from piperisk.study_keys import OPEN, toml_key
from piperisk.text import Note

_MOST_WORDS = 30  # a column with more words that we do not know is free text
_MOST_BAD = 0.2  # the share of its cells that may be no number or date
# Nothing else goes by these names, so they are listed even if no cell is understood.
_PLAIN = ("cause", "material", "coated", "cathodic_protection")
_SAME = {"diameter_mm": ["nominal_diameter_mm"], "wall_mm": ["sdr"], "sdr": ["wall_mm"], "smys_mpa": ["grade"]}
_SAME |= {"grade": ["smys_mpa"], "surface": ["internal"]}


@dataclass(frozen=True)
class Binding:
    """A table with the columns that were found for each field, and the headers of the rest."""

    grid: Grid
    schema: Schema
    origin: Origin
    columns: dict[str, list[FileColumn]]
    unused: list[str]

    def in_use(self, index: int) -> bool:
        """Whether the study picks rows or pipe by this column, or learns from it."""
        layout = self.origin.layout
        named = (*layout.where, *layout.columns_in_use, *filter(None, [layout.one_per]))
        return any(column_named(self.grid, name) == index for name in named)


def _is_wanted(table: Binding, name: str) -> bool:
    """Whether the field lacks a column. A maximum pressure is wanted too where a vaguer one stands in for it."""
    if name in table.origin.layout.columns:
        return False
    if name == "pressure_mpa" and table.columns.get(name):
        header = table.columns[name][0].header
        matches = interpret(table.schema, header) or interpret_widely(table.schema, header)
        return any(match.rank >= LOOSE for match in matches if match.field.name == name)
    return not any(c.cells.filled.any() for one in [name, *_SAME.get(name, [])] for c in table.columns.get(one, []))


def _unread(table: Binding, column: FileColumn) -> Mask:
    """The filled cells that could not be read."""
    texts, codes = column.cells.distinct
    if column.field.name == "grade":
        of_leaks = "|".join(load("rows")["grades"].values()) if table.schema.kind == "incidents" else None
        is_grade = find_grade if of_leaks is None else lambda text: re.fullmatch(of_leaks, squash(text))
        known = [squash(text) in missing_words() or is_grade(text) for text in texts[: 3 * _MOST_WORDS]]
        return ~np.isin(codes, np.flatnonzero([bool(one) for one in known])) & column.cells.filled
    layout, marks = table.origin.layout, marks_shown([column.cells])
    mark = layout.decimal or (marks.pop() if len(marks) == 1 else "." if table.grid.point else None)
    return parse(column, mark, table.grid.rows, Origin("", layout, table.origin.kind)).bad


def _tried(table: Binding, field: Field, index: int, by_header: bool) -> Question | None:
    """The line that names the column is filled in only if its header points to the field."""
    header, cells = table.grid.headers[index], table.grid.columns[index]
    column = FileColumn(field, header, cells, unit_in(header, field) if field.unit else None, index)
    origin = Origin(table.origin.file, table.origin.layout, table.origin.kind)
    origin.paste("columns", {field.name: header if by_header else OPEN}, f"{shown(header, cells)}.", [header, ""])
    if field.unit and column.unit is None and cell_unit(cells) is None:
        if not (fitting := plausible_units(field, cells)):
            return None
        column = replace(column, unit=find_unit(fitting[0]))
        answer = fitting[0] if len(fitting) == 1 else OPEN
        asked = "In which unit?" if answer == OPEN else "Of the usual units, only this one fits. Is it right?"
        origin.paste("units", {field.name: answer}, f"{shown(header, cells)}. {asked}", fitting)
    if field.name == "segment_id" and cells.filled.mean() < 0.2:
        return None
    bad, (texts, codes) = _unread(table, column), cells.distinct
    unknown = [texts[code] for code in np.unique(codes[bad])]
    share = bad.sum() / cells.filled.sum()
    if field.values:
        fits = share < 1 or (field.name in _PLAIN and any(re.search(r"[^\W\d]", text) for text in unknown))
    else:
        fits = share <= _MOST_BAD
    if not fits or len(unknown) > _MOST_WORDS:
        return None
    ours = list(dict.fromkeys(filter(None, choices(field.values).values()))) if field.values else []
    for word in unknown:
        origin.paste(f"values.{field.name}", {word: ""}, "Left empty, this is read as not known.", ours)
    text = Note(
        'Column "{header}" may give {field} in {count} rows, and is not used. Does it?',
        {"header": header, "field": field.name, "count": int((cells.filled & ~bad).sum())},
    )
    keys = tuple(origin.offered.values())
    return Question(UNUSED_COLUMN, text, origin.file, table.origin.sheet, header, keys, facts=field.name)


def _cells_point_to(table: Binding, field: Field, index: int) -> bool:
    header, cells = table.grid.headers[index], table.grid.columns[index]
    if field.name == "segment_id":
        share, sure = share_of_ids(cells, table.origin.layout.segment_ids)
        placed = not table.columns.keys().isdisjoint(("address", "street", "longitude", "easting", "chainage_km"))
        numbers = as_numbers(cells)
        counting = numbers is not None and not (np.diff(numbers) <= 0).any()
        return share >= 0.5 if sure else share == 1 and not (placed or counting) and len(cells.distinct[0]) > 5
    if field.type == "year":
        return is_dates(cells) or ((numbers := as_numbers(cells)) is not None and is_years(numbers))
    if field.usual and field.unit and (unit := unit_in(header, field)) and (numbers := as_numbers(cells)) is not None:
        values = numbers[numbers > 0] * unit.size / field.unit.size
        # A wall or a cover is one of a few values, where a measured size is any.
        few = np.sort(np.unique(values, return_counts=True)[1])[-3:].sum() >= 0.6 * len(values)
        return few and len(values) > 0 and ((values >= field.usual[0]) & (values <= field.usual[1])).mean() > 0.95
    return is_told_by(field, cells, 0.5)


def bearing_on_risk(table: Binding) -> list[Question]:
    """At most one column for each field. Its cells must bear out its header, or else point to the field alone."""
    if table.origin.layout.format_1 or not table.origin.has_layout:
        return []
    unused, grid, cues = set(table.unused), table.grid, load("wider")["cues"].get(table.schema.kind, {})
    spare = {
        index: " ".join(parts)
        for index, header in enumerate(grid.headers)
        if header in unused and grid.headers.count(header) == 1 and grid.columns[index].filled.any()
        if not is_foreign(parts := spelled_out(table.schema, header))
    }
    found = {}
    for name, cue in cues.items():
        named = [index for index, text in spare.items() if re.search(cue, text)]
        for index in named if named and _is_wanted(table, name) else []:
            # A coating's thickness or material is not the pipe's.
            if name != "coated" and re.search("coat|피복|joint" if name != "joint" else "coat", spare[index]):
                continue
            if one := _tried(table, table.schema.fields[name], index, by_header=True):
                found[name] = one
                del spare[index]
                break
    open_ = [i for i in spare if is_of_the_pipe(table.schema, grid.headers[i]) and not table.in_use(i)]
    open_ = [i for i in open_ if not any(match.rank < LOOSE for match in interpret(table.schema, grid.headers[i]))]
    for name, field in table.schema.fields.items() if open_ else ():
        judged = field.told_by or field.usual or field.type == "year" or name == "segment_id"
        for index in open_ if judged and name not in found and _is_wanted(table, name) else []:
            if _cells_point_to(table, field, index) and (one := _tried(table, field, index, by_header=False)):
                found[name] = one
                open_.remove(index)
                break
    return [*found.values(), *_twins(table), *_of_the_export(table)]


def _of_the_export(table: Binding) -> Iterator[Question]:
    """A date or a year that is the same in every row, beside unused ones that differ, may be that of the export."""
    for column in (column for name in ("date", "installed") for column in table.columns.get(name, [])[:1]):
        if (
            len(column.cells) < 3
            or len(column.cells.distinct[0]) != 2
            or column.field.name in table.origin.layout.columns
        ):
            continue
        others = [
            header
            for header, cells in zip(table.grid.headers, table.grid.columns, strict=True)
            if header in table.unused and len(cells.distinct[0]) > 2
            if is_dates(cells) or (as_numbers(cells) is not None and is_years(cells.numbers))
        ]
        if others:
            text = Note(
                'Column "{header}" is read as {field}, and is {value} in all {count} rows. Is another column meant?',
                {
                    "header": column.header,
                    "field": column.field.name,
                    "value": column.cells.sample(1)[0],
                    "count": len(column.cells),
                },
            )
            key = table.origin.key("columns", column.field.name, answers=[*others[:6], column.header])
            yield Question("one-date", text, table.origin.file, table.origin.sheet, column.header, (key,), "one-date")


def _twins(table: Binding) -> list[Question]:
    """An unused column with the header of a used one, and other cells, may be a second table beside the first."""
    used = {column.header: column for columns in table.columns.values() for column in columns}
    taken = {column.index for columns in table.columns.values() for column in columns}
    for index, (header, cells) in enumerate(zip(table.grid.headers, table.grid.columns, strict=True)):
        if (
            index not in taken
            and header in used
            and cells.filled.any()
            and not cells.text.equals(used[header].cells.text)
        ):
            text = Note(
                'Two columns are headed "{header}", and {column} is not read. Is it part of a second table? If so, put '
                "its rows under the first.",
                {"header": header, "column": position(index)},
            )
            return [Question("two-columns", text, table.origin.file, table.origin.sheet, header)]
    return []


def ask_of_unread(column: FileColumn, bad: Mask, origin: Origin) -> None:
    """For the cells that a lenient field could not read."""
    field, counts = column.field, value_counts(column.cells.only(bad))
    keys = [key for problem in origin.problems for key in problem.keys]
    if not keys:
        keys = [origin.key("columns", field.name, f"Is it something other than {field.name}?", [""])]
    text = Note(
        'In column "{header}", {count} of {total} cells are not understood, and are taken as not known: {cells}. What '
        "are they?",
        {"header": column.header, "count": int(bad.sum()), "total": int(column.cells.filled.sum())},
    )
    text.values["cells"] = counted(counts) or quote(column.cells[int(np.argmax(bad))])
    origin.question(UNREAD_CELLS, text, column.header, keys, facts=" ".join(sorted(counts)[:_MOST_WORDS]) or field.name)


def unmet_in_layout(table: Binding) -> list[Question]:
    """Words that no cell has, and a unit for a column that is not there. A slip in either leaves the cells misread."""
    layout = table.origin.layout
    lost = ["century"] if layout.century and "installed" not in table.columns else []
    for name in layout.units:
        lost += [] if name in table.columns or name in layout.columns else [toml_key("units", name)]
    for name, words in layout.values.items():
        columns = [(table.grid.whole or table.grid.columns)[column.index] for column in table.columns.get(name, [])]
        texts = {squash(text) for cells in columns for text in cells.distinct[0]}
        unit = table.schema.fields[name].unit  # its words may be those of a column of units
        lost += [toml_key("values", name, word) for word in words if squash(word) not in texts and not (unit and texts)]
    return table.origin.unmet(lost)
