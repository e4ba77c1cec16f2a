"""What in a study is possible, but more likely a slip of the hand: an unlikely number, a name that matches nothing,
or a key that is given twice. Each stands as it is given, with a question."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from piperisk.input_tables import NAMED_ONCE
from piperisk.models import ranges
from piperisk.models.inspections.coverage import overrun_km
from piperisk.models.network.counted_services import is_counted
from piperisk.models.parameters import Parameters
from piperisk.models.ranges import Range, range_of
from piperisk.models.types import DAYS_PER_YEAR
from piperisk.parameters import given_numbers
from piperisk.questions import Question
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.register import chained
from piperisk.readers.inputs.scenarios import chosen_segments, unmatched
from piperisk.readers.records.defaults import read_defaults
from piperisk.readers.records.dig_rules import doubts_of_rules
from piperisk.readers.records.own_columns import Register
from piperisk.readers.tables.quantities import parse_quantity
from piperisk.readers.types import UNLIKELY, TableSource
from piperisk.study import CostFactor, FileLayout, Inspection, Plan, Reassessment, Scenario, Study
from piperisk.study_keys import Repeated, merge, toml_key
from piperisk.text import Note

NO_MATCH = "no-match"
# Beside a layout, what a cure may give again at the end of the study.
_CURES = ("bad_rows", "observed_until", "incidents_on", "incident_basis", "incident_operator", "objective", "basis")
_Found = Iterator[Question]


def _shown(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, int | float) else str(value)


def _unlikely(key: str, value: float | date, usual: Range, label: str) -> _Found:
    """A date goes by its year."""
    if not usual.is_usual(value.year if isinstance(value, date) else value):
        text = Note(
            "{key} is {value}, where {low} to {high} is usual. Is that right? It stands as given.",
            {"key": key, "value": _shown(value), "low": _shown(usual.low), "high": _shown(usual.high)},
        )
        yield Question(UNLIKELY, text, label, facts=f"{key} {_shown(value)}")


def _numbers(table: str, name: str, given: dict[str, Any], label: str) -> _Found:
    """Those of one entry of a table, which a question calls by this name."""
    for key, value in given.items():
        if type(value) in (int, float):
            yield from _unlikely(f"{name}.{key}", value, range_of(f"{table}.{key}"), label)


def _of_model(study: Study, p: Parameters, label: str) -> _Found:
    for key, value, shipped, usual in given_numbers(study.model, p):
        for asked in _unlikely(f"model.{key}", value, usual, label):
            template = (
                "{key} is {value}, where {low} to {high} is usual and {shipped} is shipped. Is that right? It stands "
                "as given."
            )
            yield replace(asked, text=Note(template, {**asked.text.values, "shipped": f"{shipped:g}"}))


def _past(name: str, key: str, value: float | date, study: Study, label: str) -> _Found:
    year = study.as_of.year
    return _unlikely(name, value, Range(ranges.earliest_year(key, year), year), label)


def _of_defaults(study: Study, label: str) -> _Found:
    given: dict[str, Any] = read_defaults(study.defaults, label)
    for key in ("installed", "tested", "assessed"):
        if (value := given.pop(key, None)) is not None:
            value = value.date() if isinstance(value, pd.Timestamp) else value
            yield from _past(f"defaults.{key}", key, value, study, label)
    yield from _numbers("defaults", "defaults", given, label)


def _is_far_ahead(day: date, study: Study) -> bool:
    return ranges.is_far_ahead((day - study.as_of).days / DAYS_PER_YEAR)


def _of_log_start(study: Study, log: pd.DataFrame, label: str) -> _Found:
    days = log.date.dropna().drop_duplicates()  # the entries of one day may have one cause
    if (period := study.log_period) and len(days := days[days <= pd.Timestamp(period.end)]):
        first = days.min().date()
        empty_yr, period_yr = ((day - period.start).days / DAYS_PER_YEAR for day in (first, period.end))
        if ranges.starts_late(empty_yr, period_yr, len(days)):
            text = Note(
                "observed_from is {start}, but the log has no entry before {first}. Is that right? The time between "
                "counts as free of incidents.",
                {"start": str(period.start), "first": str(first)},
            )
            yield Question(UNLIKELY, text, label)


def _of_dates(study: Study, label: str) -> _Found:
    given, today = study.inputs, date.today()
    yield from _unlikely("as_of", study.as_of, ranges.review_years(today.year), label)
    if given.incidents and given.observed_from:
        yield from _past("inputs.observed_from", "observed_from", given.observed_from, study, label)
        if (until := given.observed_until) and until > today and _is_far_ahead(until, study):
            yield from _past("inputs.observed_until", "observed_from", until, study, label)


def _sheet(one: Inspection) -> str | tuple[str, ...] | None:
    return one.sheet or one.layout.sheet


def _of_inspection(one: Inspection, study: Study, segments: Register, p: Parameters, label: str) -> _Found:
    """Its start_km is held against the pipe when the listing is placed."""
    name = toml_key("inspections", f"{one.file}#{_sheet(one)}" if isinstance(_sheet(one), str) else one.file)
    given = one.model_dump(include={"depth_tolerance_pct", "length_tolerance_mm"})
    if ranges.is_fraction(one.depth_tolerance_pct or 0):  # which has a question of its own
        del given["depth_tolerance_pct"]
    yield from _numbers("inspections", name, given, label)
    if one.date <= study.as_of:
        yield from _past(f"{name}.date", "date", one.date, study, label)
    elif one.date > date.today() or _is_far_ahead(one.date, study):
        text = Note(
            "{file} is dated {day}, after the review date. Is that right? Its anomalies are left out, and so are their "
            "digs.",
            {"file": one.file, "day": str(one.date)},
        )
        yield Question("future-listing", text, label)
    if one.end_km is not None and len(line := chained(segments.frame, one.pipeline)):
        first, last = float(line.start_km.min()), float(line.end_km.max())
        usual = Range(max(first, one.start_km), last)
        if not usual.low < one.end_km <= last + overrun_km(last - first, p):
            yield from _unlikely(f"{name}.end_km", one.end_km, usual, label)


def _of_where(entry: Scenario | CostFactor | Reassessment, name: str, segments: Register, label: str) -> _Found:
    for column, value in unmatched(entry, segments):
        text = Note(
            '{key} has "{value}", but no segment does. Is it spelled as in the register? It picks nothing.',
            {"key": f"{name}.{toml_key('where', column)}", "value": value},
        )
        yield Question(NO_MATCH, text, label)


def of_scenario(scenario: Scenario, segments: Register, label: str) -> _Found:
    """One with no name is a what-if."""
    name = toml_key("scenarios", scenario.name) if scenario.name else label
    yield from _of_where(scenario, name, segments, label)
    yield from _numbers("scenarios", name, scenario.model_dump(), label)
    if scenario.pressure_at_most is not None:
        most_mpa = parse_quantity(scenario.pressure_at_most, "pressure_mpa", "pressure_at_most")
        highest_mpa = max(chosen_segments(scenario, segments).pressure_mpa.max(), scenario.pressure_mpa or 0)
        if most_mpa < highest_mpa:
            yield from _unlikely(f"{name}.pressure_at_most", most_mpa, range_of("scenarios.pressure_mpa"), label)
        else:
            text = Note(
                "{key} is {value}, but none of its segments is above that. Is the unit right? It lowers nothing.",
                {"key": f"{name}.pressure_at_most", "value": scenario.pressure_at_most},
            )
            yield Question(NO_MATCH, text, label)


def _of_reassessment(study: Study, segments: Register, label: str) -> _Found:
    taken = segments.frame.index[is_counted(segments.frame)] if study.reassessment else pd.Index([])
    for number, rule in enumerate(study.reassessment, 1):
        name, own = f"reassessment.{number}", chosen_segments(rule, segments).index
        yield from _of_where(rule, name, segments, label)
        yield from _numbers("reassessment", name, rule.model_dump(), label)
        if own.isin(taken).all():
            text = Note(
                "{key} holds for no main, since the first rule that fits one holds. Should it come earlier?",
                {"key": name},
            )
            yield Question("idle-rule", text, label, facts=rule.model_dump_json())
        taken = taken.union(own)


def _amounts(plan: Plan) -> dict[str, float]:
    """There are none if every cost is 1, for then the budget counts work and not money."""
    found: dict[str, float] = {}
    for table in ("costs", "values"):
        for key, value in getattr(plan, table).model_dump(exclude_none=True).items():
            levels = {f".{level}": one for level, one in value.items()} if isinstance(value, dict) else {"": value}
            found |= {f"{table}.{key}{level}": one for level, one in levels.items()}
    return found if any(one != 1 for key, one in found.items() if key.startswith("costs.")) else {}


def of_plan(plan: Plan | None, study: Study, segments: Register, label: str) -> _Found:
    if plan is None:
        return
    yield from _numbers("plan", "plan", {"discount_rate": plan.discount_rate}, label)
    for number, one in enumerate(plan.cost_factors, 1):
        yield from _of_where(one, f"plan.cost_factors.{number}", segments, label)
        yield from _numbers("plan.cost_factors", f"plan.cost_factors.{number}", one.model_dump(), label)
    amounts, first = _amounts(plan), study.as_of.year
    for key, usual in ranges.money_ranges(amounts):
        yield from _unlikely(f"plan.{key}", amounts[key], usual, label)
    usual, budgets = ranges.budget_range(amounts, segments.frame.length_km.sum()), plan.budgets(first)
    for amount in dict.fromkeys(budgets.values()):
        yield from _unlikely("plan.budget", amount or 0, usual, label)
    given = dict(enumerate(plan.budget, first)) if isinstance(plan.budget, list) else plan.budget
    years = {*given} if isinstance(given, dict) else set()
    while first - 1 in years:  # those that have gone by since the study was written
        first -= 1
    if outside := sorted(years - {*range(first, max(budgets) + 1)}):
        text = Note(
            "The budget has {years}, but the programme runs from {first} to {last}. Is that right? That money is not "
            "spent.",
            {"years": ", ".join(map(str, outside)), "first": str(min(budgets)), "last": str(max(budgets))},
        )
        yield Question(NO_MATCH, text, label)


def _of_layouts(study: Study, label: str) -> _Found:
    paths = {kind: study.inputs.paths(kind) for kind in NAMED_ONCE}
    names = {
        "listings": [key for one in study.inspections for key in study.listing_keys(one.file, _sheet(one))],
        "files": [file for files in paths.values() for file in files],
    }
    for table, known in names.items():
        for name in (name for name in getattr(study.layout, table) if name not in known):
            key = toml_key("layout", table, name)
            text = Note(
                "{key} fits no file, and is not used. Is it spelled as in the study? It may be one of: {names}.",
                {"key": key, "names": ", ".join(dict.fromkeys(known)) or "–"},
            )
            yield Question(NO_MATCH, text, label, facts=key)
    for kind, files in paths.items():
        if getattr(study.layout, kind) != FileLayout() and {*files} <= {*study.layout.files}:
            text = Note(
                "{key} is not used: the study has no such table, or each of its files has a layout of its own. Is that "
                "right?",
                {"key": f"layout.{kind}"},
            )
            yield Question(NO_MATCH, text, label)


def _in_listing_layouts(study: Study) -> Iterator[Repeated]:
    """An inspection's own layout against what the study says of its file. Its own sheet holds, and else the file's."""
    for one in study.inspections:
        table, sheet = one.layout.model_dump(exclude_unset=True), _sheet(one)
        if one.layout.sheet not in (None, sheet):
            yield Repeated(("inspections", one.file, "layout", "sheet"), one.layout.sheet, sheet)
        for key in filter(study.layout.listings.__contains__, dict.fromkeys(study.listing_keys(one.file, sheet))):
            path, more = ("layout", "listings", key), study.layout.listings[key].model_dump(exclude_unset=True)
            if sheet and (other := more.pop("sheet", sheet)) != sheet:
                yield Repeated((*path, "sheet"), other, sheet)
            yield from merge(table, more, path)


def _of_repeats(study: Study, inputs: Inputs, label: str) -> _Found:
    """What a cure may have pasted is only noted: beside the file that it is about, or else beside the register."""
    for path, *given in (*study.repeated, *_in_listing_layouts(study)):
        dropped, holds = (json.dumps(one, ensure_ascii=False, default=str) for one in given)
        values: dict[str, Any] = {"key": toml_key(*path), "dropped": dropped, "holds": holds}
        if "layout" in path or path[-1].rpartition(".")[2] in (*_CURES, "source"):
            named = {part.partition("#")[0] for part in path}
            own = next((one for kind, one in inputs.sources() if {kind, one.file} & named), inputs.segments)
            own.notes.append(Note("The study gives {key} twice: {holds} holds, and not {dropped}.", values))
        else:
            text = Note("{key} is given twice, as {dropped} and as {holds}. Which is meant? The later holds.", values)
            yield Question("given-twice", text, label)


def questions(
    study: Study, p: Parameters, inputs: Inputs, label: str, locate: Callable[[str], TableSource]
) -> list[Question]:
    """Also refuses a file of dig rules with an impossible limit, and adds notes to the inputs."""
    segments, found = inputs.segments, list[Question]()
    if (rules := study.inputs.dig_rules) and isinstance(path := locate(rules), Path):
        found += doubts_of_rules(path, rules, p, study.is_stored)
    found += [*_of_dates(study, label), *_of_model(study, p, label), *_of_defaults(study, label)]
    if "incidents" in inputs.logs:
        found += _of_log_start(study, inputs.logs["incidents"].frame, label)
    for one in study.inspections:
        found += _of_inspection(one, study, segments, p, label)
    for scenario in study.scenarios:
        found += of_scenario(scenario, segments, label)
    found += [*_of_reassessment(study, segments, label), *of_plan(study.plan, study, segments, label)]
    return [*found, *_of_layouts(study, label), *_of_repeats(study, inputs, label)]
