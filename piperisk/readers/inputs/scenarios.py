"""A scenario's keys: checked against a study's inputs, and turned into the measures that they stand for."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from piperisk.errors import InputError, Problem, Problems, suggest
from piperisk.models.decisions import measures, scenarios
from piperisk.models.decisions.later_measures import in_force
from piperisk.models.network.columns import COLUMNS
from piperisk.models.network.counted_services import OF_THE_MAIN, is_counted
from piperisk.models.parameters import Parameters
from piperisk.models.types import ANOMALIES, Array
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.measures import overpressed
from piperisk.readers.inputs.repairs import ID_CURE
from piperisk.readers.records.own_columns import Register
from piperisk.readers.tables.quantities import parse_quantity
from piperisk.readers.tables.selecting import folded
from piperisk.readers.types import Mask
from piperisk.readers.vocabulary import choices, schema, squash
from piperisk.study import CostFactor, Reassessment, Scenario, Study

_MOST_NAMED = 5


def _quoted(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f'"{name}"' for name in names[:_MOST_NAMED]) + more


def _as_understood(register: Register, name: str, values: list[str]) -> tuple[Mask, list[str]]:
    """The segments that have one of these values in one of our columns, and the values that none has."""
    column, kind = register.frame[name], COLUMNS[name].sql_type
    wanted = pd.Series(values, dtype="str")
    if kind == "BOOLEAN":
        column, wanted = column.astype("boolean"), wanted.map(lambda text: choices("yes_no").get(squash(text)))
        wanted = wanted.map({"yes": True, "no": False})
    elif kind == "DATE":
        wanted = pd.to_datetime(wanted.str[:10], errors="coerce", format="ISO8601")
    elif kind != "VARCHAR":
        column, wanted = column.astype(float).round(9), pd.to_numeric(wanted, errors="coerce").round(9)
    found = column.isin(wanted.dropna()).to_numpy(bool)
    met = wanted.isin(column[found].unique())
    return found, [value for value, is_met in zip(values, met, strict=True) if not is_met]


def _as_written(register: Register, header: str, values: list[str]) -> tuple[Mask, list[str]]:
    """The same in a column of the register as its cells stand. Case and spacing do not count."""
    assert register.own_columns
    texts, codes = register.own_columns.distinct(header, register.frame["row"].to_numpy())
    keys, wanted = list(map(folded, texts)), set(map(folded, values))
    found = np.array([key in wanted for key in keys])[codes]
    if field := next((field for field, own in register.headers.items() if squash(own) == squash(header)), None):
        # Where a measure has changed it, the cell no longer holds.
        found &= ~register.frame.changed.str.contains(field, regex=False).to_numpy()
    # Counted services have their main's row, if they name one, but not its pipe.
    found &= ~is_counted(register.frame) | (register.frame.main_id.notna().to_numpy() & (field in (None, *OF_THE_MAIN)))
    met = {keys[code] for code in np.unique(codes[found])}
    return found, [value for value in values if folded(value) not in met]


def _as_meant(register: Register, name: str, values: list[str]) -> tuple[Mask, list[str]]:
    """The same in one of our columns of words, in any spelling that the vocabulary has, or else in any case."""
    column, kind = register.frame[name], schema("segments").fields[name].values
    known = choices(kind) if kind else {}
    meant = [folded(known.get(squash(value), value)) for value in values]
    met = {own: key for own in column.dropna().unique() if (key := folded(own)) in meant}
    lost = [value for value, key in zip(values, meant, strict=True) if key not in met.values()]
    return column.isin(list(met)).to_numpy(bool), lost


def _picked(register: Register, name: str, values: list[str], label: str) -> tuple[Mask, list[str]]:
    """Our name takes our values, and a header its own. Where both name a column of words, either spelling will do.
    Also gives the values that no segment has."""
    headers = register.own_columns.headers if register.own_columns else []
    header = name if name in headers else next((own for own in headers if squash(own) == squash(name)), None)
    field = name if name in COLUMNS else next((f for f, own in register.headers.items() if own == header), None)
    worded = field in COLUMNS and COLUMNS[field].sql_type in ("VARCHAR", "BOOLEAN")
    if name in COLUMNS:
        header = register.headers.get(name, header) if worded else None
        tries = [(_as_understood, name), (_as_written, header if header in headers else None)]
    elif header is None:
        message = f'`where` names a column "{name}", but {register.file} has none.'
        raise InputError(Problem(label, message, suggest(name, {*headers, *COLUMNS})))
    else:
        tries = [(_as_written, header), (_as_understood, field if worded else None)]
    tries.append((_as_meant, field if worded and COLUMNS[str(field)].sql_type == "VARCHAR" else None))
    found = np.zeros(len(register.frame), bool)
    for pick, column in tries:
        if column and values:
            more, values = pick(register, column, values)
            found |= more
    return found, values


def unmatched(entry: Scenario | CostFactor | Reassessment, register: Register) -> list[tuple[str, str]]:
    """Each column and value of its `where` that no segment has."""
    return [(name, one) for name, values in entry.where.items() for one in _picked(register, name, values, "where")[1]]


def chosen_segments(
    scenario: Scenario | CostFactor | Reassessment, register: Register, label: str = "where"
) -> pd.DataFrame:
    """Those that match every key of its `where`, in one of its values."""
    picks = [_picked(register, name, values, label)[0] for name, values in scenario.where.items()]
    return register.frame[np.all(picks, axis=0)] if picks else register.frame


def cost_factors(factors: Iterable[CostFactor], register: Register) -> Array:
    """Each segment's factor on the unit costs: the product of those whose `where` picks it."""
    found = np.ones(len(register.frame))
    for one in factors:
        found[chosen_segments(one, register).index] *= one.factor
    return found


def check_picks(entries: Iterable[CostFactor | Reassessment], key: str, register: Register, label: str) -> None:
    problems = Problems()
    for number, one in enumerate(entries, 1):
        with problems.gathering():
            if chosen_segments(one, register, label).empty:
                cure = "Spell the names in its `where` as the register does, or remove it."
                problems.append(Problem(label, f"entry {number} of {key} picks no segment.", cure))
    problems.raise_any()


def scenario_measures(scenario: Scenario, chosen: pd.DataFrame, inputs: Inputs, p: Parameters) -> pd.DataFrame:
    """Those on its `chosen` segments, but for its repairs, which follow from the dig list."""
    most = scenario.pressure_at_most
    most_mpa = None if most is None else parse_quantity(most, "pressure_mpa", "pressure_at_most")
    tables = [pd.DataFrame(columns=measures.COLUMNS)]
    tables += scenarios.segment_measures(chosen, inputs.inspected(chosen), scenario.model_dump(), most_mpa, p)
    only_services = is_counted(chosen).all() and (scenario.replace_pe or scenario.replace_steel)
    if scenario.renew_services or (scenario.renew_services is None and only_services):
        pipe = inputs.segments.frame
        services = pipe[is_counted(pipe) & (pipe.index.isin(chosen.index) | pipe.main_id.isin(chosen.segment_id))]
        tables += scenarios.renewals(services, most_mpa, scenario.replace_steel, p)
    if scenario.remove_valves:
        tables.append(scenarios.valve_measures(chosen, inputs.valve_removals(), scenario.remove_valves))
    return pd.concat(tables, ignore_index=True).astype({"start_km": float, "end_km": float})


def _listed_rows(scenario: Scenario, inputs: Inputs) -> pd.DataFrame:
    """The features on its `repair_rows` in any listing. Those that are current and on its segments are `picked`."""
    segments = inputs.segments.frame
    found = scenarios.listed_rows(scenario.repair_rows, [one.coverage for one in inputs.listings], segments)
    return found.assign(
        picked=found.current & found.segment_id.isin(chosen_segments(scenario, inputs.segments).segment_id)
    )


def named_features(scenario: Scenario, inputs: Inputs) -> list[int]:
    """The features that its `repair_rows` repairs. In a study that has passed its checks there is one for each row."""
    if not (scenario.repair_rows and inputs.listings):
        return []
    found = _listed_rows(scenario, inputs)
    return found.feature[found.picked].tolist()


def _row_faults(scenario: Scenario, inputs: Inputs) -> Iterator[tuple[str, str]]:
    """A message and a cure wherever `repair_rows` does not name exactly one anomaly for each row."""
    wanted = scenario.where.get("pipeline")
    lines = sorted({one.spec.pipeline for one in inputs.listings if len(one.reading.frame)})
    picked = [line for line in lines if wanted is None or folded(line) in map(folded, wanted)]
    if not picked:
        cure = "Add the listing under [[inspections]], dated by the review date, or correct `where.pipeline`."
        yield "has repair_rows, but picks no pipeline that has a listing", cure
        return
    if len(picked) > 1:
        cure = f'Pick one, as in where = {{ pipeline = "{picked[0]}" }}.'
        yield f"has repair_rows, but {_quoted(picked)} each have a listing", cure
        return
    found = _listed_rows(scenario, inputs)
    found = found[found.current & (found.pipeline == picked[0])]
    for row in dict.fromkeys(scenario.repair_rows):
        current = found[found.row == row]
        meant = current[current.picked]
        names = _quoted([inputs.listings[place].spec.file for place in meant.listing])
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


def _scenario_faults(
    scenario: Scenario, study: Study, inputs: Inputs, p: Parameters, label: str
) -> Iterator[tuple[str, str]]:
    if (chosen := chosen_segments(scenario, inputs.segments, label)).empty:
        yield "picks no segment", "Spell the names in its `where` as the register does."
        return
    rows = scenario_measures(scenario, chosen, inputs, p)
    if rows.empty and not (scenario.repair or scenario.repair_rows or scenario.repair_ids or scenario.pressure_at_most):
        yield "changes nothing", "Give it a measure that fits its segments; docs/decisions.md lists them."
    if study.from_format_1:
        return
    for (fault, cure), ids in overpressed(rows, inputs, study, p).items():
        message = f"sets {scenario.pressure_mpa:g} MPa, which {fault}, on {_quoted(ids)}"
        yield message, f"{cure} Or leave those segments out with `where`."
    for text, feature in zip(scenario.repair_ids, inputs.history.features_of(scenario.repair_ids), strict=True):
        if feature < 0:
            yield f'repairs "{text}", which is no id of this study', ID_CURE
    if scenario.repair_rows:
        yield from _row_faults(scenario, inputs)


def check_against_later_measures(scenario: Scenario, study: Study, inputs: Inputs, p: Parameters, label: str) -> None:
    """A what-if is followed through the years, so its pipe must hold the pressures of the study's later measures."""
    if (later := inputs.later_measures) is None:
        return
    now, problems = scenario_measures(scenario, chosen_segments(scenario, inputs.segments), inputs, p), Problems()
    later = later[later.segment_id.isin(now.segment_id)]
    for year in sorted(later.year.unique()):
        rows = in_force(pd.concat([now, later[later.year <= year]], ignore_index=True))
        for (fault, cure), ids in overpressed(rows, inputs, study, p).items():
            message = (
                f"with the study's measures of {study.as_of.year + year:.0f}, the pressure {fault}, on {_quoted(ids)}."
            )
            problems.append(Problem(label, message, f"{cure} Or leave those segments out with `where`."))
        problems.raise_any()


def check_scenarios(given: Iterable[Scenario], study: Study, inputs: Inputs, p: Parameters, label: str) -> None:
    problems = Problems()
    for scenario in given:
        named = f'scenario "{scenario.name}"' if scenario.name else "it"
        try:
            for message, cure in _scenario_faults(scenario, study, inputs, p, label):
                problems.append(Problem(label, f"{named} {message}.", cure))
        except InputError as error:
            for problem in error.problems:
                key = "" if problem.file == label else f"{problem.file}: "
                within = f"in {named}, " if scenario.name else ""
                problems.append(Problem(label, f"{within}{key}{problem.message}", problem.cure))
    problems.raise_any()
