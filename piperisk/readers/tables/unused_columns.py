"""Unused columns that plainly bear on risk, each with the layout that would read it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from piperisk.questions import Question
from piperisk.readers.formats.cells import Grid
from piperisk.readers.origin import Origin
from piperisk.readers.tables.asking import plausible_units, shown
from piperisk.readers.tables.binding import FileColumn, cell_unit
from piperisk.readers.tables.headers import LOOSE, interpret, interpret_widely, is_foreign, spelled_out, unit_in
from piperisk.readers.tables.numbers import marks_shown
from piperisk.readers.tables.parsing import parse
from piperisk.readers.tables.quantities import find_grade
from piperisk.readers.types import UNUSED_COLUMN, Mask
from piperisk.readers.vocabulary import Field, Schema, choices, find_unit, load, missing_words, squash
from piperisk.study_keys import OPEN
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


def _tried(table: Binding, field: Field, index: int) -> Question | None:
    header, cells = table.grid.headers[index], table.grid.columns[index]
    column = FileColumn(field, header, cells, unit_in(header, field) if field.unit else None, index)
    origin = Origin(table.origin.file, table.origin.layout, table.origin.kind)
    origin.paste("columns", {field.name: header})
    if field.unit and column.unit is None and cell_unit(cells) is None:
        if not (fitting := plausible_units(field, cells)):
            return None
        column = replace(column, unit=find_unit(fitting[0]))
        answer = fitting[0] if len(fitting) == 1 else OPEN
        asked = "In which unit?" if answer == OPEN else "Of the usual units, only this one fits. Is it right?"
        origin.paste("units", {field.name: answer}, f"{shown(header, cells)}. {asked}", fitting)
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
        'Column "{header}" may give {field}, and is not used. Does it?', {"header": header, "field": field.name}
    )
    return Question(UNUSED_COLUMN, text, origin.file, table.origin.sheet, header, tuple(origin.offered.values()))


def bearing_on_risk(table: Binding) -> list[Question]:
    """At most one column for each field. Its header must point to the field, and its cells must bear that out."""
    cues = load("wider")["cues"].get(table.schema.kind, {})
    if table.origin.layout.format_1 or not cues:
        return []
    unused, grid = set(table.unused), table.grid
    spare = {
        index: " ".join(parts)
        for index, header in enumerate(grid.headers)
        if header in unused and grid.headers.count(header) == 1 and grid.columns[index].filled.any()
        if not is_foreign(parts := spelled_out(table.schema, header))
    }
    found = []
    for name, cue in cues.items():
        named = [index for index, text in spare.items() if re.search(cue, text)]
        for index in named if named and _is_wanted(table, name) else []:
            # A coating's thickness or material is not the pipe's.
            if name != "coated" and re.search("coat|피복|joint" if name != "joint" else "coat", spare[index]):
                continue
            if one := _tried(table, table.schema.fields[name], index):
                found.append(one)
                del spare[index]
                break
    return found
