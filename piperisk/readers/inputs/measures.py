"""A study's measures and scenarios: checked against its files, and handed to the models that carry them out."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from piperisk.data import thresholds
from piperisk.errors import Problem, Problems, suggest
from piperisk.models.decisions import later_measures, measures, scenarios
from piperisk.models.parameters import Parameters
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.logs import find_segments
from piperisk.readers.listings.features import ANOMALIES
from piperisk.readers.tables.bad_rows import refuse
from piperisk.readers.types import Reading
from piperisk.study import Scenario, Study

_MOST_NAMED = 5


def check_measures(reading: Reading, files: Inputs, study: Study, p: Parameters) -> None:
    problems, rows = find_segments(reading, files.segments), reading.frame
    problems.raise_any()
    own = files.segments.frame.assign(inspected=files.inspected()).iloc[rows.segment.astype(int)].set_index(rows.index)
    words = {
        **{name: p.names(table) for name, table in measures.CHOICES.items()},
        **dict.fromkeys(measures.SWITCHES, ("yes", "no")),
    }
    removals = rows[rows.measure == "remove_valve"]
    absent = pd.Series(~measures.among(removals, files.valve_removals()), removals.index).reindex(
        rows.index, fill_value=False
    )
    unfit = {
        **{name: (~rows.value.isin(known), f"Give one of: {', '.join(known)}.") for name, known in words.items()},
        "pressure_mpa": (~pd.to_numeric(rows.value, errors="coerce").between(1e-4, 30), "Give a pressure in MPa."),
        "replace_pe": (~measures.can_be_pe(own, own.inspected, p.scratch()), "Only low-pressure metal mains can be."),
        "remove_valve": (absent, "Give the kind as its value, and any chainage as start_km, as in the equipment file."),
        "repair": (
            own.start_km.isna() | ~(rows.end_km >= rows.start_km),
            "Give start_km and end_km along the pipeline.",
        ),
    }
    known = rows.measure.isin(measures.MEASURES)
    problems += refuse(
        reading, ~known, "measure", lambda r: (f'"{r.measure}" is unknown.', suggest(r.measure, measures.MEASURES))
    )
    for name, (bad, cure) in unfit.items():
        message = f"{name} cannot be applied like this to that segment."
        problems += refuse(reading, (rows.measure == name) & bad, "value", lambda _, said=(message, cure): said)  # type: ignore[misc]
    problems += refuse(
        reading,
        rows.measure.isin(measures.ON_SEGMENTS) & rows.duplicated(["measure", "segment", "year"]),
        "measure",
        lambda row: (f'{row.measure} is given twice for "{row.segment_id}".', "Keep one of the rows."),
    )
    problems.raise_any()
    for (fault, cure), ids in _overpressed(rows, files, study, p).items() if not study.from_format_1 else ():
        problems += refuse(
            reading,
            (rows.measure == "pressure_mpa") & rows.segment_id.isin(ids),
            "value",
            lambda row, fault=fault, cure=cure: (f'{row.value} MPa {fault}, on "{row.segment_id}".', cure),  # type: ignore[misc]
        )
    problems.raise_any()


def _overpressed(rows: pd.DataFrame, files: Inputs, study: Study, p: Parameters) -> dict[tuple[str, str], list[str]]:
    """For each fault and its cure, the ids of the segments that these measures take to a pressure they cannot hold."""
    if not (rows.measure == "pressure_mpa").any():
        return {}
    before, p = files.segments.frame, p.scratch()
    after = measures.register_after(before, measures.located(rows, before), study.as_of.year, p)
    faults = scenarios.implausible_pressures(before, after, p, thresholds())
    return {said: before.segment_id[bad].tolist() for said, bad in faults.items() if bad.any()}


def _quoted(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f'"{name}"' for name in names[:_MOST_NAMED]) + more


def chosen_segments(scenario: Scenario, segments: pd.DataFrame) -> pd.DataFrame:
    return scenarios.chosen_segments(segments, scenario.where.model_dump(exclude_none=True))


def scenario_measures(scenario: Scenario, files: Inputs, p: Parameters) -> pd.DataFrame:
    """All but its repairs, which follow from the dig list."""
    chosen = chosen_segments(scenario, files.segments.frame)
    tables = [pd.DataFrame(columns=measures.COLUMNS)]
    tables += scenarios.segment_measures(chosen, files.inspected(), scenario.model_dump(), p)
    if scenario.remove_valves:
        tables.append(scenarios.valve_measures(chosen, files.valve_removals(), scenario.remove_valves))
    return pd.concat(tables, ignore_index=True).astype({"start_km": float, "end_km": float})


def _listed_rows(scenario: Scenario, files: Inputs) -> pd.DataFrame:
    """The features on its `repair_rows` in any listing. Those that are current and on its segments are `picked`."""
    segments = files.segments.frame
    found = scenarios.listed_rows(scenario.repair_rows, [one.coverage for one in files.listings], segments)
    return found.assign(picked=found.current & found.segment_id.isin(chosen_segments(scenario, segments).segment_id))


def named_features(scenario: Scenario, files: Inputs) -> list[int]:
    """The features that its `repair_rows` repairs. In a study that has passed its checks there is one for each row."""
    if not (scenario.repair_rows and files.listings):
        return []
    found = _listed_rows(scenario, files)
    return found.feature[found.picked].tolist()


def _row_faults(scenario: Scenario, files: Inputs) -> Iterator[tuple[str, str]]:
    """A message and a cure wherever `repair_rows` does not name exactly one anomaly for each row."""
    wanted = scenario.where.pipeline
    lines = sorted({one.spec.pipeline for one in files.listings if len(one.reading.frame)})
    picked = [line for line in lines if wanted is None or line in (wanted if isinstance(wanted, list) else [wanted])]
    if not picked:
        cure = "Add the listing under [[inspections]], dated by the review date, or correct `where.pipeline`."
        yield "has repair_rows, but picks no pipeline that has a listing", cure
        return
    if len(picked) > 1:
        cure = f'Pick one, as in where = {{ pipeline = "{picked[0]}" }}.'
        yield f"has repair_rows, but {_quoted(picked)} each have a listing", cure
        return
    found = _listed_rows(scenario, files)
    found = found[found.current & (found.pipeline == picked[0])]
    for row in dict.fromkeys(scenario.repair_rows):
        current = found[found.row == row]
        meant = current[current.picked]
        names = _quoted([files.listings[place].spec.file for place in meant.listing])
        if current.empty:
            cure = "Give the number of the row in the file, as the `row` column of defects.csv does."
            yield f'repairs row {row}, but the newest listing of "{picked[0]}" has no feature there', cure
        elif meant.empty:
            message = f"repairs row {row}, which is on {_quoted(current.segment_id.tolist())}, outside its segments"
            yield message, "Widen its `where`, or take the row out."
        elif len(meant) > 1:
            cure = "Narrow its `where` to the segments of one listing, or give a repair by chainage in inputs.measures."
            yield f"repairs row {row}, which is in each of {names}, the newest listings of their stretches", cure
        elif meant.kind.iloc[0] not in ANOMALIES:
            message = f"repairs row {row} of {names}, which is no anomaly ({meant.kind.iloc[0]})"
            yield message, "Give the row of a defect, as the `row` column of defects.csv does."


def _scenario_faults(scenario: Scenario, study: Study, files: Inputs, p: Parameters) -> Iterator[tuple[str, str]]:
    if chosen_segments(scenario, files.segments.frame).empty:
        yield "picks no segment", "Spell the names in its `where` as the register does."
        return
    rows = scenario_measures(scenario, files, p.scratch())
    if rows.empty and not (scenario.repair or scenario.repair_rows):
        yield "changes nothing", "Give it a measure that fits its segments; docs/decisions.md lists them."
    if study.from_format_1:
        return
    for (fault, cure), ids in _overpressed(rows, files, study, p).items():
        message = f"sets {scenario.pressure_mpa:g} MPa, which {fault}, on {_quoted(ids)}"
        yield message, f"{cure} Or leave those segments out with `where`."
    if scenario.repair_rows:
        yield from _row_faults(scenario, files)


def check_scenarios(study: Study, files: Inputs, p: Parameters, label: str) -> None:
    problems = Problems()
    for scenario in study.scenarios:
        for message, cure in _scenario_faults(scenario, study, files, p):
            problems.append(Problem(label, f'scenario "{scenario.name}" {message}.', cure))
    problems.raise_any()


def with_table(files: Inputs, taken: Reading, study: Study, p: Parameters) -> Inputs:
    """The files with a study's table of measures: those up to this year carried out, and the rest kept for theirs."""
    rows = taken.frame.sort_values([*measures.COLUMNS, "year"])
    rows = rows.assign(year=rows.year.astype(float) - study.as_of.year)
    ahead = rows[(rows.year > 0) & (rows.year < study.horizon_years)]
    after = with_measures(files, later_measures.in_force(rows[~(rows.year > 0)]), study, p)
    return replace(
        after, logs={**after.logs, "measures": taken}, as_built=files, later_measures=ahead if len(ahead) else None
    )


def with_measures(files: Inputs, rows: pd.DataFrame, study: Study, p: Parameters) -> Inputs:
    """The files as they would read with this table of measures carried out on the review date."""
    logs, listings = dict(files.logs), files.listings
    rows = measures.located(rows, files.segments.frame)
    segments = measures.register_after(files.segments.frame, rows, study.as_of.year, p)
    if len(sleeves := measures.as_repairs(rows, study.as_of)):
        before = logs.get("repairs") or Reading(sleeves[:0], "measures", None, {}, [], [], [])
        logs["repairs"] = replace(before, frame=pd.concat([before.frame, sleeves], ignore_index=True))
    removed = rows[rows.measure == "remove_valve"]
    if len(removed) and "equipment" in logs:
        logs["equipment"] = replace(
            logs["equipment"], frame=measures.equipment_without(logs["equipment"].frame, removed)
        )
    elif len(removed):
        listings = [
            replace(one, reading=replace(one.reading, frame=measures.features_without(one.coverage, removed)))
            for one in listings
        ]
    return replace(files, segments=replace(files.segments, frame=segments), logs=logs, listings=listings)
