"""One table of a study: its layout, its reader, and the trial of its cures."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from piperisk.errors import InputError, Problem
from piperisk.input_tables import LISTING, NAMED_ONCE
from piperisk.readers.inputs.trying import Answers, with_answers, with_tried_cures
from piperisk.readers.listings.listing import read_listing
from piperisk.readers.records.defaults import read_defaults
from piperisk.readers.records.leak_rows import ONLY_RUPTURES
from piperisk.readers.records.logs import read_equipment, read_incidents, read_repairs, read_rows
from piperisk.readers.records.potentials import read_potentials
from piperisk.readers.records.segments import read_segments
from piperisk.readers.tables.table import read_table
from piperisk.readers.types import Layout, Reading, TableSource
from piperisk.study import FileLayout, Sheets, Study
from piperisk.study_keys import merge


def layout_of(study: Study, given: FileLayout, table: tuple[str, ...], sheet: Sheets = None) -> Layout:
    """A list of sheets in the layout outranks one of them that an inspection names."""
    joins = isinstance(given.sheet, tuple) and sheet in given.sheet
    keys = {**given.model_dump(), "sheet": given.sheet if joins else sheet or given.sheet}
    return Layout(**keys, table=table, format_1=study.from_format_1, bad_rows=study.inputs.bad_rows)


def whole_layout(study: Study, file: str, sheet: Sheets, own: FileLayout) -> FileLayout:
    """An inspection's own layout, under what [layout.listings] says of its file and then of its sheet."""
    table = own.model_dump(exclude_unset=True)
    for key in filter(study.layout.listings.__contains__, study.listing_keys(file, sheet or own.sheet)):
        merge(table, study.layout.listings[key].model_dump(exclude_unset=True))
    return FileLayout(**table)


def listing_layout(study: Study, file: str, sheet: Sheets, own: FileLayout) -> Layout:
    heading = ("layout", "listings", study.listing_keys(file, sheet or own.sheet)[-1])
    return layout_of(study, whole_layout(study, file, sheet, own), heading, sheet or own.sheet)


def read_one(
    kind: str,
    source: TableSource,
    layout: Layout,
    study: Study,
    label: str,
    study_label: str,
    tried: bool = True,
    written: str | None = None,
    **options: Any,
) -> Reading:
    """One table by itself, with its cures tried. `written` is the study's path for it, if that is not its `label`.
    `options` are for its reader."""
    picks: list[Any] = [*study.scenarios, *study.reassessment, *(study.plan.cost_factors if study.plan else ())]
    in_use = [*study.learning.factors, *(name for one in picks for name in one.where)] if kind == "segments" else []
    layout = replace(layout, sheets_in_use=_sheets_in_use(study, written or label), columns_in_use=in_use)

    def attempt(answers: Answers) -> Reading:
        defaults = {**study.defaults, **{path[1]: one for path, one in answers.items() if path[0] == "defaults"}}
        if kind == "segments":
            options.update(defaults=read_defaults(defaults, study_label))
        reading = _reader(kind, study)(source, with_answers(layout, answers), label=label, **options)
        if study.inputs.incident_basis != "leaks":
            reading.asked = [one for one in reading.asked if one.topic != ONLY_RUPTURES]
        reading.asked = [study.told_apart(one, written or label) for one in reading.asked]
        return reading

    if layout.one_per and kind != "incidents":
        raise InputError(Problem(study_label, f"the layout of {label} has one_per.", "Only a leak log can: remove it."))
    if not tried:
        return attempt({})
    size = source.size * 8 if isinstance(source, pd.DataFrame) else _size(source)
    return with_tried_cures(attempt, size, layout.bad_rows == "refuse")


def _size(path: Path) -> int:
    """Roughly what it costs to read. A workbook is packed, and slow."""
    slow = 1 if path.suffix.lower() in (".csv", ".txt", ".tsv") else 30
    return slow * sum(one.stat().st_size for one in (path, *path.glob("*")) if one.is_file())


def _sheets_in_use(study: Study, file: str) -> list[str]:
    """The sheets of this file that the study names for any table."""
    own = {name for name in study.files() if study.place_of(name) == study.place_of(file)}
    layouts = [
        table_layout(study, kind, name) for kind in NAMED_ONCE for name in study.inputs.paths(kind) if name in own
    ]
    layouts += [listing_layout(study, one.file, one.sheet, one.layout) for one in study.inspections if one.file in own]
    return [name for layout in layouts for name in layout.sheets]


def _reader(kind: str, study: Study) -> Callable[..., Reading]:
    only: dict[str, Any] = {
        "operator": study.inputs.incident_operator,
        "system_part": study.inputs.incident_system_part,
    }
    readers: dict[str, Callable[..., Reading]] = {
        "segments": partial(read_segments, as_of=study.as_of, factors=study.learning.factors),
        "equipment": partial(read_equipment, as_of=study.as_of),
        "incidents": partial(read_incidents, **only),
        "repairs": read_repairs,
        **{name: partial(read_potentials, name) for name in ("indications", "cp_readings")},
        "measures": partial(read_table, "measures"),
        LISTING: read_listing,
    }
    return readers.get(kind, partial(read_rows, kind))


def table_layout(study: Study, kind: str, file: str) -> Layout:
    """One of several files may have a layout of its own. A cure goes there, unless the others share one."""
    shared, several = getattr(study.layout, kind), len(study.inputs.paths(kind)) > 1
    if file in study.layout.files or (several and shared == FileLayout()):
        layout = layout_of(study, study.layout.files.get(file, shared), ("layout", "files", file))
    else:
        layout = layout_of(study, shared, ("layout", kind))
    unread = {"done": ""} if kind == "measures" and study.before_format(3) else {}
    return replace(layout, columns={**layout.columns, **unread})
