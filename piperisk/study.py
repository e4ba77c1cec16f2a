"""study.toml, as validated types."""

import re
import tomllib
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from piperisk.errors import InputError, Problem, Problems, suggest
from piperisk.models.evidence.incidents import Period
from piperisk.models.parameters import PAPERS, Parameters
from piperisk.parameters import line_of, load_parameters
from piperisk.study_keys import StudyKey, loads_study

OBSERVED_FROM = StudyKey(("inputs",), "observed_from", 'From which day is the log complete? Write it as "2016-01-01".')


def _day(value: Any) -> Any:
    if isinstance(value, int | float):  # pydantic would take a bare year for a Unix time
        raise ValueError("Input should be a date, such as 2026-01-31")
    return date.fromisoformat(value.strip()) if isinstance(value, str) else value


Day = Annotated[date, BeforeValidator(_day), Field(ge=date(1800, 1, 1), le=date(2200, 1, 1))]


def _as_cells(value: Any) -> list[Any]:
    """One value or several, each as a cell would hold it."""
    return [
        str(one) if isinstance(one, bool | date) else one for one in (value if isinstance(value, list) else [value])
    ]


class _Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, str_strip_whitespace=True
    )


class FileLayout(_Table):
    """How to read a file where the vocabulary cannot tell."""

    sheet: str | None = None
    columns: dict[str, str] = {}
    units: dict[str, str] = {}
    values: dict[str, dict[str, str]] = {}
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    crs: str | None = None
    where: dict[str, Annotated[list[str], BeforeValidator(_as_cells), Field(min_length=1)]] = {}


class Layouts(_Table):
    segments: FileLayout = FileLayout()
    equipment: FileLayout = FileLayout()
    incidents: FileLayout = FileLayout()
    repairs: FileLayout = FileLayout()
    measures: FileLayout = FileLayout()
    listings: dict[str, FileLayout] = {}  # by "FILE" or "FILE#SHEET"


class InputFiles(_Table):
    segments: str
    equipment: str | None = None
    incidents: str | None = None
    observed_from: Day | None = None
    observed_until: Day | None = None
    incident_basis: Literal["leaks", "reportable"] = "leaks"
    incident_operator: str | None = None
    incident_system_part: str | None = None
    repairs: str | None = None
    measures: str | None = None
    fault_tree: str | None = None
    dig_rules: str | None = None
    bad_rows: Literal["refuse", "leave_out"] = "refuse"


class Learning(_Table):
    factors: list[str] = []


class Inspection(_Table):
    pipeline: str
    file: str
    sheet: str | None = None
    date: Day
    discovered: Day | None = None
    start_km: float = 0.0
    end_km: float | None = None
    depth_tolerance_pct: float | None = Field(None, gt=0, le=100)
    clustered: bool | None = None
    layout: FileLayout = FileLayout()


Patrol = Literal["twice_daily", "daily", "weekly", "monthly", "yearly"]
Markers = Literal["line_marks", "signs", "none"]
Money = Annotated[float, Field(ge=0)]


class Where(_Table):
    """Segments that match every key given."""

    segment_id: str | list[str] | None = None
    pipeline: str | list[str] | None = None
    district: str | list[str] | None = None
    operator: str | list[str] | None = None
    material: str | list[str] | None = None
    area: str | list[str] | None = None


class Scenario(_Table):
    name: str
    where: Where = Where()
    patrol: Patrol | None = None
    markers: Markers | None = None
    protection_plate: bool | None = None
    warning_sheet: bool | None = None
    attended: bool | None = None
    pressure_mpa: float | None = Field(None, gt=0, le=30)
    replace_pe: bool = False
    remove_valves: Annotated[int, Field(ge=0)] | Literal["all"] = 0
    repair: Literal["immediate", "evaluate", "one_year", "two_year", "scheduled"] | None = None
    repair_rows: list[int] = []


class Costs(_Table):
    """A measure with no cost is not on offer."""

    repair: Money | None = None
    repair_per_m: Money | None = None
    remove_valve: Money | None = None
    patrol_per_km: dict[Patrol, Money] | None = None
    markers_per_km: dict[Markers, Money] | None = None
    protection_plate_per_km: Money | None = None
    warning_sheet_per_km: Money | None = None
    attended_per_km: Money | None = None
    replace_pe_per_km: Money | None = None
    per_project: Money | None = None


class Plan(_Table):
    budget: Money
    currency: str = ""
    years: int = Field(1, ge=1, le=100)
    objective: Literal["casualties", "failures", "risk"] | None = None
    discount_rate: float | None = Field(None, ge=0, lt=1)
    costs: Costs


class Study(_Table):
    name: str = "Pipeline review"
    as_of: Day = Field(default_factory=date.today)
    horizon_years: int = Field(30, ge=1, le=100)
    inputs: InputFiles
    defaults: dict[str, Any] = {}
    layout: Layouts = Layouts()
    learning: Learning = Learning()
    inspections: list[Inspection] = []
    scenarios: list[Scenario] = []
    plan: Plan | None = None
    model: dict[str, Any] = {}
    _run_format: int | None = None

    @property
    def from_format_1(self) -> bool:
        """Whether this is the study of a stored run of format 1, which no later check on inputs may refuse."""
        return self._run_format == 1

    @property
    def log_end(self) -> date:
        return min(self.as_of, self.inputs.observed_until or self.as_of)

    @property
    def log_period(self) -> Period | None:
        """None for a study with no incident log."""
        if not self.inputs.incidents or self.inputs.observed_from is None:
            return None
        return Period(self.inputs.observed_from, self.log_end, self.as_of)

    def files(self) -> list[str]:
        """Every path in the study, once, as written."""
        given = self.inputs
        named = [given.segments, given.equipment, given.incidents, given.repairs, given.measures, given.fault_tree]
        named.append(given.dig_rules)
        return list(dict.fromkeys(path for path in [*named, *(i.file for i in self.inspections)] if path))


def parse_toml(text: str, label: str, loads: Callable[[str], dict[str, Any]] = tomllib.loads) -> dict[str, Any]:
    try:
        return loads(text.replace("\N{NO-BREAK SPACE}", " "))  # as in lines pasted from a web page
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        cure = 'Write each line as key = value, with text in straight quotes ("…") and / in paths.'
        raise InputError(Problem(label, f"not valid TOML: {error}", cure, row=int(line[1]) if line else None)) from None


def parse_study(
    text: str, label: str, as_of: date | None = None, run_format: int | None = None
) -> tuple[Study, Parameters]:
    """The study in `text` and the parameters in force under it. `as_of` replaces the study's own date.

    `run_format` is that of the stored run whose study this is. One of format 1 was made on the papers' basis.
    """
    table = parse_toml(text, label, loads_study)
    if as_of is not None:
        table["as_of"] = as_of
    problems = Problems()
    with problems.gathering():
        overrides = table.get("model", {})
        overrides = overrides if isinstance(overrides, dict) else {}
        parameters = load_parameters({"basis": PAPERS, **overrides} if run_format == 1 else overrides, label, text)
    try:
        study = Study.model_validate(table)
    except ValidationError as error:
        raise InputError(*(_explain(fault, label, text) for fault in error.errors()), *problems) from None
    study._run_format = run_format
    start = study.inputs.observed_from
    if study.inputs.incidents and start is None:
        cure = "Give the day from which the log is complete in study.toml."
        asked = OBSERVED_FROM
        problems.append(
            Problem(
                label,
                "incidents is given without observed_from.",
                cure,
                row=line_of(text, "incidents"),
                keys=(asked,),
            )
        )
    if study.inputs.incidents and start is not None and start >= study.log_end:
        end = "as_of" if study.log_end == study.as_of else "observed_until"
        message = f"observed_from ({start}) is not before {end} ({study.log_end})."
        problems.append(Problem(label, message, "Correct one of the dates.", row=line_of(text, "observed_from")))
    for one in study.inspections:
        if one.discovered and one.discovered < one.date:
            message = f"{one.file} is given as discovered on {one.discovered}, before its date of {one.date}."
            cure = "Give the day on which its results were known, or leave discovered out."
            problems.append(Problem(label, message, cure, row=line_of(text, "discovered")))
    if study.plan and study.plan.years > study.horizon_years:
        message = f"the plan runs for {study.plan.years} years, beyond the horizon of {study.horizon_years}."
        cure = f"At the top of the study, above any heading, set horizon_years = {study.plan.years}"
        problems.append(Problem(label, message, cure, row=line_of(text, "years")))
    if study.plan and study.plan.objective == "casualties" and not problems and not parameters.on_record:
        message, cure = "the papers' basis gives no casualties.", "Choose another objective in study.toml."
        asked = StudyKey(("plan",), "objective", "", ("risk", "failures"), "risk")
        problems.append(Problem(label, message, cure, row=line_of(text, "objective"), keys=(asked,)))
    if study.plan and study.inspections and study.plan.costs.repair is None:
        cure = "Give the cost of one excavation as repair in study.toml."
        asked = StudyKey(("plan", "costs"), "repair", "What does one excavation cost?")
        problems.append(
            Problem(
                label,
                "a plan pays for due digs first, but they have no cost.",
                cure,
                row=line_of(text, "costs"),
                keys=(asked,),
            )
        )
    problems.raise_any()
    return study, parameters


def parse_layouts(text: str, label: str) -> Study:
    """A study from which to read one file. It may be unfinished, or hold nothing but a layout."""
    table = parse_toml(text, label, loads_study)
    if isinstance(inputs := table.setdefault("inputs", {}), dict):
        inputs.setdefault("segments", "")
    for one in inspections if isinstance(inspections := table.get("inspections"), list) else []:
        if isinstance(one, dict):
            one.update({"pipeline": "", "date": date.today(), **one})
    try:
        return Study.model_validate(table)
    except ValidationError as error:
        raise InputError(*(_explain(fault, label, text) for fault in error.errors())) from None


def _table_at(path: tuple[Any, ...]) -> type[BaseModel]:
    table: type[BaseModel] = Study
    for key in path:
        if key in table.model_fields:
            kind: Any = table.model_fields[key].annotation
            table = next((k for k in (kind, *get_args(kind)) if isinstance(k, type) and issubclass(k, _Table)), table)
    return table


def _explain(fault: Any, label: str, text: str) -> Problem:
    *path, key = fault["loc"]
    name = ".".join(str(part + 1) if isinstance(part, int) else part for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        message, cure = f'unknown key "{name}".', suggest(key, _table_at(tuple(path)).model_fields)
    elif fault["type"] == "missing":
        return Problem(
            label,
            f'"{name}" is missing.',
            "Add it, or take the # off its line. `piperisk init DIR` writes a study to copy from.",
        )
    else:
        message, cure = f"{name} cannot be {fault['input']!r}.", fault["msg"].removeprefix("Value error, ") + "."
    return Problem(label, message, cure, row=line_of(text, str(key)))
