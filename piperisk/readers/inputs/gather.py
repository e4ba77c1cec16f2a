"""Reading a study's files, with all their faults reported at once."""

import os
from collections.abc import Callable
from datetime import date
from pathlib import Path, PureWindowsPath

from piperisk import data
from piperisk.errors import Problems
from piperisk.models.parameters import Parameters
from piperisk.models.threats.excavation import EVENTS
from piperisk.readers.formats.decoding import read_text
from piperisk.readers.inputs import logs, measures, register
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.listings import Listing, check_ages, match_listings, place_listings
from piperisk.readers.listings.listing import read_listing
from piperisk.readers.records.defaults import read_defaults
from piperisk.readers.records.dig_rules import read_dig_rules
from piperisk.readers.records.logs import read_equipment, read_incidents, read_repairs
from piperisk.readers.records.openpsa import read_fault_tree
from piperisk.readers.records.segments import read_segments
from piperisk.readers.tables.bad_rows import with_offer
from piperisk.readers.tables.table import read_table
from piperisk.readers.types import Layout, Reading
from piperisk.study import FileLayout, Study, parse_study
from piperisk.study_keys import merge

_LOGS: dict[str, Callable[..., Reading]] = {
    "equipment": read_equipment,
    "incidents": read_incidents,
    "repairs": read_repairs,
}


def read_study(
    path: Path, label: str, as_of: date | None = None, run_format: int | None = None
) -> tuple[Study, Parameters]:
    return parse_study(read_text(path, label), label, as_of, run_format)


def in_study_folder(study_path: Path, written: str) -> Path:
    """The file for a path in a study, which may have been written on Windows."""
    path = study_path.parent / written
    return path if "\\" not in written or os.path.lexists(path) else study_path.parent / written.replace("\\", "/")


def layout_of(study: Study, given: FileLayout, table: tuple[str, ...], sheet: str | None = None) -> Layout:
    keys = {**given.model_dump(), "sheet": sheet or given.sheet}
    return Layout(**keys, table=table, format_1=study.from_format_1, bad_rows=study.inputs.bad_rows)


def listing_layout(study: Study, file: str, sheet: str | None, own: FileLayout) -> Layout:
    """An inspection's own layout, under what [layout.listings] says of its file and then of its sheet."""
    short = PureWindowsPath(file).name
    alike = {one.file for one in study.inspections if PureWindowsPath(one.file).name == short}
    names = [short, file] if alike <= {file} else [file]
    sheet = sheet or own.sheet
    keys = [*names, *(f"{name}#{sheet}" for name in names if sheet)]
    table = own.model_dump(exclude_unset=True)
    for key in filter(study.layout.listings.__contains__, keys):
        merge(table, study.layout.listings[key].model_dump(exclude_unset=True))
    return layout_of(study, FileLayout(**table), ("layout", "listings", keys[-1]), sheet)


def read_inputs(study: Study, p: Parameters, label: str, locate: Callable[[str], Path]) -> Inputs:
    """`locate` finds the file for a path as the study writes it; `label` names the study in messages."""
    problems, given = Problems(), study.inputs
    segments = tree = None
    with problems.gathering():
        defaults = read_defaults(study.defaults, label)
        layout = layout_of(study, study.layout.segments, ("layout", "segments"))
        segments = read_segments(
            locate(given.segments),
            layout,
            label=given.segments,
            defaults=defaults,
            as_of=study.as_of,
            factors=study.learning.factors,
        )
        register.complete(segments, study, p, label)
    with problems.gathering():
        path = locate(given.fault_tree) if given.fault_tree else data.FOLDER / "excavation.xml"
        tree = read_fault_tree([path], labels=[given.fault_tree or path.name], supplied=EVENTS)
    if segments is not None and "segment" not in segments.frame:
        segments = None

    read = {}
    for kind, reader in _LOGS.items():
        if name := getattr(given, kind):
            with problems.gathering():
                many = segments is None or segments.frame.operator.nunique() > 1
                only = {"operator": given.incident_operator, "system_part": given.incident_system_part}
                options: dict[str, dict[str, object]] = {
                    "incidents": {**only, "many_operators": many},
                    "equipment": {"as_of": study.as_of},
                }
                layout = layout_of(study, getattr(study.layout, kind), ("layout", kind))
                read[kind] = reader(locate(name), layout, label=name, **options.get(kind, {}))
                if segments is not None:
                    getattr(logs, f"place_{kind}")(read[kind], segments, study, p)
    listings = []
    for spec in study.inspections:
        with problems.gathering():
            diameter = None if segments is None else register.main_diameter_mm(segments.frame, spec.pipeline)
            layout = listing_layout(study, spec.file, spec.sheet, spec.layout)
            listings.append(
                Listing(spec, read_listing(locate(spec.file), layout, label=spec.file, diameter_mm=diameter))
            )
    if segments is not None:
        with problems.gathering():
            listings = place_listings(listings, segments, study, p, label)
            if not problems:
                check_ages(listings, segments, read.get("repairs"), study)
            matches = match_listings(listings, segments, label)
    Problems(with_offer(problems)).raise_any()
    assert segments is not None and tree is not None
    files = Inputs(segments, tree, read, listings, matches, retired=segments.retired)
    if given.dig_rules:
        files.dig_rules = read_dig_rules(locate(given.dig_rules), given.dig_rules, p)
    if given.measures:
        layout = layout_of(study, study.layout.measures, ("layout", "measures"))
        taken = read_table("measures", locate(given.measures), layout, label=given.measures)
        measures.check_measures(taken, files, study, p)
        files = measures.with_table(files, taken, study, p)
    measures.check_scenarios(study, files, p, label)
    return files
