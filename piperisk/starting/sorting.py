"""Which file, sheet or layer is which kind of table."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from piperisk.errors import InputError
from piperisk.input_tables import INPUT_TABLES, RECOGNISED
from piperisk.readers.formats.cells import Grid
from piperisk.readers.formats.decoding import read_bytes
from piperisk.readers.formats.workbook import is_workbook, open_workbook
from piperisk.readers.origin import Origin, quote
from piperisk.readers.records.phmsa_incidents import PHMSA_INCIDENTS
from piperisk.readers.tables.headers import GUESSED, interpret
from piperisk.readers.tables.opening import open_map_or_table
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

    @property
    def title(self) -> str:
        return self.name + (f", sheet {quote(self.sheet)}" if self.sheet else "")


def _sheets(path: Path) -> list[str | None]:
    origin = Origin(str(path), Layout())
    raw = read_bytes(path, origin)
    if raw.startswith(b"SQLite"):
        import pyogrio  # slow to load

        try:
            names = [str(name) for name in pyogrio.list_layers(path.absolute())[:, 0]]
        except RuntimeError:
            raise origin.error("The file is damaged, or is no GeoPackage.", "Export the layer again.") from None
    else:
        names = [str(sheet.name) for sheet in open_workbook(raw, origin)] if is_workbook(raw) else []
    return [*names] if len(names) > 1 else [None]


def _is_only(kind: str, name: str) -> bool:
    """Whether a name hints at no other kind, as "Service leaks" and "Mains and services" do."""
    hints = (INPUT_TABLES[other].file_names or "" for other in RECOGNISED if other != kind)
    return not any(re.search(hint, name, re.IGNORECASE) for hint in hints)


def _score(source: FoundTable, kind: str, grid: Grid, shapes: list[Any] | None) -> tuple[float, float]:
    """The table's score as this kind, and the share of the kind's needs that it meets."""
    table, fields, worded = schema(kind), set(), False
    drawn = next((shape for shape in shapes or [] if shape is not None), None)
    if drawn is not None:
        if ("Line" in drawn.geom_type) != (kind == "segments"):
            return 0, 0
        fields.add("geometry")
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
        origin = Origin(source.name, Layout(source.sheet, encoding=source.encoding), kind)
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
    return None


def sort_file(path: Path, name: str) -> list[FoundTable]:
    """Every table in a file. Raises InputError if the file cannot be opened at all."""
    sources = [FoundTable(path, name, sheet) for sheet in _sheets(path)]
    for source in sources:
        _judge(source)
    return sources
