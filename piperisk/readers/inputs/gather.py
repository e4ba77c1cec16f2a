"""Reading a study's inputs, with all their faults reported at once."""

import os
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from piperisk import data
from piperisk.errors import Problems
from piperisk.input_tables import INPUT_TABLES, LISTING, NAMED_ONCE
from piperisk.models.decisions.dig_rules import with_indications
from piperisk.models.inspections import unlisted
from piperisk.models.parameters import Parameters
from piperisk.models.previous.past_run import PastRun
from piperisk.models.threats.excavation import EVENTS
from piperisk.readers.formats.decoding import read_text
from piperisk.readers.inputs import (
    decisions,
    done,
    logs,
    measures,
    previous,
    register,
    repairs,
    scenarios,
    services,
    slips,
    surveys,
    tickets,
)
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.listings import Listing, check_ages, follow_listings, place_listings
from piperisk.readers.inputs.one_table import listing_layout, read_one, table_layout
from piperisk.readers.records.dig_rules import read_dig_rules
from piperisk.readers.records.openpsa import read_fault_tree
from piperisk.readers.records.own_columns import Register
from piperisk.readers.tables.bad_rows import with_offer
from piperisk.readers.types import Reading, TableSource, joined
from piperisk.study import Study, parse_study

# The tables whose rows are tied to the register by rules of their own.
_PLACE: dict[str, Callable[..., None]] = {
    "equipment": logs.place_equipment,
    "incidents": logs.place_incidents,
    "repairs": repairs.place_repairs,
    "services": services.place_services,
    "tickets": tickets.place_tickets,
    "indications": surveys.place_indications,
    "cp_readings": surveys.place_readings,
}
_JOIN = {"repairs": repairs.as_one}


def read_study(
    path: Path, label: str, as_of: date | None = None, run_format: int | None = None
) -> tuple[Study, Parameters]:
    return parse_study(read_text(path, label), label, as_of, run_format)


def in_study_folder(study_path: Path, written: str) -> Path:
    """The file for a path in a study, which may have been written on Windows."""
    path = study_path.parent / written
    return path if "\\" not in written or os.path.lexists(path) else study_path.parent / written.replace("\\", "/")


def read_inputs(
    study: Study, given_p: Parameters, label: str, locate: Callable[[str], TableSource], past: PastRun | None = None
) -> Inputs:
    """`locate` finds the table for a path as the study writes it; `label` names the study in messages. `past` is the
    previous run."""
    problems, given, p = Problems(), study.inputs, given_p.traced()

    def table(kind: str, name: str, pipe: Reading | None = None) -> Reading:
        """A log may be that of several operators if the register is."""
        layout = replace(table_layout(study, kind, name), segment_ids=pipe and pipe.frame.segment_id)
        many: dict[str, Any] = {}
        if kind == "incidents":
            many["many_operators"] = pipe is None or pipe.frame.operator.nunique() > 1
        return read_one(kind, locate(name), layout, study, name, label, **many)

    if past:
        previous.check_date(past, study, label)
    segments = tree = None
    with problems.gathering():
        segments = table("segments", given.segments)
        assert isinstance(segments, Register)
        register.complete(segments, study, p, label)
    with problems.gathering():
        path = locate(given.fault_tree) if given.fault_tree else data.FOLDER / "excavation.xml"
        tree = read_fault_tree([path], labels=[given.fault_tree or path.name], supplied=EVENTS)
    if not isinstance(segments, Register) or "segment" not in segments.frame:
        segments = None

    read: dict[str, Reading] = {}

    def place(kind: str, found: Reading, pipe: Register) -> None:
        if kind == "measures":
            done.sort_out(found, pipe, study, past, given_p)
            done.relay(found, pipe, p)
        elif kind == "decisions":
            decisions.place_decisions(found, pipe, past, given_p)
        else:
            _PLACE.get(kind, partial(logs.place_rows, kind=kind))(found, pipe, study, p)

    def take(kind: str) -> None:
        parts = []
        for name in given.paths(kind):
            with problems.gathering():
                found = table(kind, name, segments)
                if isinstance(segments, Register):
                    place(kind, found, segments)
                parts.append(found)
        if parts and segments is not None:
            read[kind] = _JOIN.get(kind, joined)(parts) if INPUT_TABLES[kind].several else parts[0]

    take("services")  # first, since they join the register; and then the measures, which may retire some of it
    if isinstance(segments, Register) and ("services" in read or not given.services):
        with problems.gathering():
            services.add_services(segments, read.get("services"), study, p, label)
    for kind in dict.fromkeys(kind for kind in ("measures", *NAMED_ONCE) if kind not in ("segments", "services")):
        take(kind)
    taken = read.pop("measures", None)
    listings = []
    for spec in study.inspections:
        with problems.gathering():
            diameter = None if segments is None else register.main_diameter_mm(segments.frame, spec.pipeline)
            layout = listing_layout(study, spec.file, spec.sheet, spec.layout)
            reading = read_one(LISTING, locate(spec.file), layout, study, spec.file, label, diameter_mm=diameter)
            listings.append(Listing(spec, reading))
    if segments is not None:
        with problems.gathering():
            listings = place_listings(listings, segments, study, p, label)
            if not problems:
                check_ages(listings, segments, read.get("repairs"), study)
            history = follow_listings(listings, segments, p, label)
            if tree is not None and not problems:
                readings = surveys.judged_readings(read.get("cp_readings"), segments, study, p)
                found = unlisted.none()
                if "indications" in read:
                    found = surveys.as_anomalies(read["indications"], readings, segments, tree, study.as_of.year, p)
                if "repairs" in read:
                    found = repairs.with_flaws(read["repairs"], found, history, segments.frame, study)
                found = surveys.with_relaid(read, found, segments.frame, study)
                history = unlisted.with_ids(history, found) if len(found) else history
                if "repairs" in read:
                    for one in read["repairs"].files:
                        with problems.gathering():
                            repairs.name_anomalies(one, listings, found, history, study)
                    read["repairs"] = repairs.as_one(read["repairs"].files)
    Problems(with_offer(problems)).raise_any()
    assert segments is not None and tree is not None
    segments.frame = segments.frame.assign(**logs.totals_by_segment(read, len(segments.frame)))
    if "tickets" in read:
        tickets.add_factors(read["tickets"], segments, tree, study, p)
    inputs = Inputs(
        segments, tree, read, listings, history, found, readings if len(readings) else None, retired=segments.retired
    )
    if given.dig_rules:
        inputs = replace(
            inputs, dig_rules=with_indications(read_dig_rules(locate(given.dig_rules), given.dig_rules, p))
        )
    scenarios.check_picks(study.plan.cost_factors if study.plan else (), "plan.cost_factors", segments, label)
    scenarios.check_picks(study.reassessment, "reassessment", segments, label)
    if "decisions" in read:
        inputs = replace(inputs, decisions=decisions.in_order(read["decisions"], study.as_of.year))
    if past:
        digs = previous.followed_digs(past, inputs)
        records = {**read, "measures": taken} if taken else read
        asked = [*previous.questions(past, digs, inputs, label), *previous.fewer_rows(past, records, label)]
        inputs = replace(inputs, previous=past, previous_digs=digs, asked=asked)
    if taken:
        for one in taken.files:
            measures.check_measures(one, inputs, study, given_p)
        inputs = measures.with_table(inputs, joined(taken.files), study, p)
    scenarios.check_scenarios(study.scenarios, study, inputs, given_p, label)
    asked = [*inputs.asked, *slips.questions(study, given_p, inputs, label, locate)]
    return replace(inputs, asked=asked, parameters_used=frozenset(p.read))
