"""Which file, sheet or layer is which kind of table."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from piperisk.errors import InputError
from piperisk.input_tables import INPUT_TABLES, RECOGNISED
from piperisk.readers.formats.cells import Grid
from piperisk.readers.formats.joining import is_view
from piperisk.readers.origin import Origin, quote
from piperisk.readers.records.phmsa_incidents import PHMSA_INCIDENTS
from piperisk.readers.tables.binding import bind
from piperisk.readers.tables.by_cells import take_by_cells
from piperisk.readers.tables.cell_types import as_numbers
from piperisk.readers.tables.headers import GUESSED, interpret
from piperisk.readers.tables.opening import open_map_or_table, table_names
from piperisk.readers.tables.table import is_marked
from piperisk.readers.types import Layout
from piperisk.readers.vocabulary import schema, squash

PHMSA_ANNUAL = "phmsa_annual"

# A table's score as one kind: a point for each field that it has, and these.
_NEEDS, _WORDS, _NAME = 6, 2, 2
_CLOSE = 1.5  # a second kind within this of the first is mentioned


@dataclass
class FoundTable:
    """One table. `kind` is the likeliest, and is only a guess unless `sure`. `name` is its path in the study."""

    path: Path
    name: str
    sheet: str | None
    kind: str = ""
    sure: bool = False
    score: float = 0
    grid: Grid | None = None
    rival: str = ""
    fault: str = ""
    encoding: str | None = None  # tried only to see the headers
    more_sheets: tuple[str, ...] = ()  # of the same file and kind

    @property
    def title(self) -> str:
        return self.name + (f", sheet {quote(self.sheet)}" if self.sheet else "")


def _is_only(kind: str, name: str) -> bool:
    """Whether a name hints at no other kind, as "Service leaks" and "Mains and services" do."""
    hints = (INPUT_TABLES[other].file_names or "" for other in RECOGNISED if other != kind)
    return not any(re.search(hint, name, re.IGNORECASE) for hint in hints)


def _by_cells(kind: str, grid: Grid) -> set[str]:
    """A column of dates is not counted: a table of any kind may have one."""
    take_by_cells(grid, schema(kind), origin := Origin("", Layout(), kind))
    return {*origin.layout.columns} - {"date"}


def _fields(kind: str, grid: Grid) -> set[str]:
    take_by_cells(grid, schema(kind), origin := Origin("", Layout(), kind))
    return {*bind(grid, schema(kind), origin)}


def _is_a_log(grid: Grid) -> bool:
    """A dated table with no lengths is a log. Decimals under a header that is not known could be lengths."""
    own, of_pipe = _fields("incidents", grid), _fields("segments", grid) | _fields("listing", grid)
    if "date" not in own or not of_pipe.isdisjoint(("length_km", "end_km", "odometer_m", "chainage_m")):
        return False
    if not own.isdisjoint(("leak_id", "cause", "repaired", "grade", "hazardous", "mode")):
        return True
    numbers = (values for cells in grid.columns if (values := as_numbers(cells)) is not None)
    decimals = any((values % 1 > 0).any() for values in numbers) and own.isdisjoint(("longitude", "easting"))
    return len(own) > 1 and of_pipe.isdisjoint(("installed", "diameter_mm", "nominal_diameter_mm")) and not decimals


def _score(source: FoundTable, kind: str, grid: Grid, shapes: list[Any] | None) -> tuple[float, float]:
    """The table's score as this kind, and the share of the kind's needs that it meets."""
    table, fields, worded = schema(kind), set(), False
    drawn = next((shape for shape in shapes or [] if shape is not None), None)
    if drawn is not None:
        if ("Line" in drawn.geom_type) != (kind == "segments"):
            return 0, 0
        fields.add("geometry")
    fields |= _by_cells(kind, grid)
    for header, cells in zip(grid.headers, grid.columns, strict=True):
        named = [match.field for match in interpret(table, header) if match.rank != GUESSED]
        fields.update(field.name for field in named[:1])
        for field in table.fields.values():
            if field.values and [field.name] in table.needs:
                known, sample = field.choices(), cells.sample(50)
                if 2 * sum(squash(cell) in known for cell in sample) > len(sample):
                    fields.add(field.name)
                    worded = True
    met = sum(not fields.isdisjoint(group) for group in table.needs) / len(table.needs)
    if met < 1 and "chainage_km" in table.fields:  # a place alone does not tell it from a leak log
        fields -= schema("incidents").fields.keys() - {"date"}
    name = (source.sheet or source.path.stem).replace("_", " ")
    hinted = bool(re.search(INPUT_TABLES[kind].file_names or "", name, re.IGNORECASE))
    if INPUT_TABLES[kind].by_name:
        met *= hinted and _is_only(kind, name)
        return met * (len(fields) + _NEEDS + _WORDS + _NAME), met
    if drawn is not None and kind == "segments":
        met = 1  # a layer of lines can be nothing else
    return len(fields) + _NEEDS * met + _WORDS * worded + _NAME * hinted, met + 0.25 * hinted


def _judge(source: FoundTable) -> None:
    found, opened = [], None
    for kind in RECOGNISED:
        origin = Origin(source.name, Layout(source.sheet and (source.sheet,), encoding=source.encoding), kind)
        try:
            # Where the header is depends on the kind that is looked for, except in a map layer.
            if opened is None or opened[1] is None:
                opened = open_map_or_table(source.path, schema(kind), origin)
        except InputError as error:
            if not source.encoding and any(one.key == "encoding" for one in error.problems[-1].keys):
                source.encoding = "latin-1"
                return _judge(source)
            source.fault = source.fault or error.problems[-1].message
            continue
        grid, shapes, _ = opened
        for special in (PHMSA_INCIDENTS, PHMSA_ANNUAL):
            if is_marked(grid, special):
                source.kind, source.sure, source.grid = special, True, grid
                return None
        found.append((*_score(source, kind, grid, shapes), kind, grid))
    if found:
        first, *rest = sorted(found, key=lambda one: -one[0])
        source.score, met, source.kind, source.grid = first
        source.sure, source.fault = met > 0.5 or (met == 0.5 and source.score >= _NEEDS), ""
        if rest and rest[0][1] >= 0.5 and source.score - rest[0][0] < _CLOSE:
            source.rival = rest[0][2]
        log = next((one for one in found if one[2] == "incidents" and one[0]), None)
        if log and (not source.sure or (source.kind == "segments" and met < 1)) and _is_a_log(log[3]):
            source.score, _, source.kind, source.grid = log
            source.sure, source.rival = True, ""
    return None


def sort_file(path: Path, name: str) -> list[FoundTable]:
    """Every table in a file. Raises InputError if the file cannot be opened at all."""
    with table_names(path, Origin(str(path), Layout())) as names:
        sources = [FoundTable(path, name, sheet) for sheet in (names if len(names) > 1 else [None])]
        for source in sources:
            _judge(source)
    fullest = sorted((one for one in sources if one.grid and one.sure), key=lambda one: -len(one.grid.rows))  # type: ignore[union-attr]
    for source in sources:
        if whole := next((one for one in fullest if source.grid and one.grid and is_view(source.grid, one.grid)), None):
            source.grid, source.sure, source.fault = None, False, f"it only repeats rows of {quote(str(whole.sheet))}."
    return sources
