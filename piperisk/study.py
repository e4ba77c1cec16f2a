"""study.toml, as validated types."""

import posixpath
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import PureWindowsPath
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    create_model,
)

from piperisk.errors import InputError, Problem, Problems, suggest
from piperisk.input_tables import INPUT_TABLES, NAMED_ONCE
from piperisk.models.amounts import AMOUNTS, PRICED, VALUE
from piperisk.models.evidence.incidents import Period
from piperisk.models.parameters import PAPERS, Parameters
from piperisk.models.types import DETECTS
from piperisk.parameters import given_values, impossible_numbers, line_of, load_parameters
from piperisk.questions import Question
from piperisk.study_keys import OPEN, Repeated, StudyKey, loads_study, merge
from piperisk.text import Language

Section = TypeVar("Section", bound=BaseModel)
OBSERVED_FROM = StudyKey(("inputs",), "observed_from", 'From which day is the log complete? Write it as "2016-01-01".')


def _day(value: Any) -> Any:
    if isinstance(value, int | float):  # pydantic would take a bare year for a Unix time
        raise ValueError("Input should be a date, such as 2026-01-31")
    return date.fromisoformat(value.strip()) if isinstance(value, str) else value


Day = Annotated[date, BeforeValidator(_day), Field(ge=date(1800, 1, 1), le=date(2200, 1, 1))]


def _as_cells(value: Any) -> list[Any]:
    """One value or several, each as a cell would hold it. From Python they may be NumPy's or pandas' own."""
    value = value.tolist() if hasattr(value, "tolist") else value
    values = value if isinstance(value, list | tuple | set | frozenset | range) else [value]
    plain = (one.item() if hasattr(one, "item") else one for one in values)
    return [str(one) if isinstance(one, bool | date) else one for one in plain]


class _Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, str_strip_whitespace=True
    )


def _one_or_several(value: Any) -> Any:
    if isinstance(value, list | tuple) and not 0 < len(set(map(str, value))) == len(value):
        raise ValueError("Give one, or a list that has each once")
    return value


Sheets = Annotated[str | tuple[str, ...] | None, BeforeValidator(_one_or_several)]


class FileLayout(_Section):
    """How to read a file where the vocabulary cannot tell."""

    sheet: Sheets = None
    header_row: Annotated[list[Annotated[int, Field(ge=0)]], BeforeValidator(_as_cells)] = []  # 0 for none
    one_per: str | None = None
    century: Literal[1900, 2000] | None = None
    columns: dict[str, str] = {}
    units: dict[str, str] = {}
    values: dict[str, dict[str, str]] = {}
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    crs: str | None = None
    where: dict[str, Annotated[list[str], BeforeValidator(_as_cells), Field(min_length=1)]] = {}


def _each_once(value: Any) -> Any:
    if not isinstance(value, str | list | tuple | None) or not all(isinstance(one, str) for one in value or ()):
        raise ValueError('Give a file in quotes, or a list of them such as ["2026.csv", "2027.csv"]')
    if isinstance(value, list | tuple) and len(set(value)) < len(value):
        raise ValueError("Name each file once")
    return value


def _for_each_table(kind: Any, default: Any, several: Any) -> Any:
    fields: dict[str, Any] = {name: (several if INPUT_TABLES[name].several else kind, default) for name in NAMED_ONCE}
    return create_model("_ForEachTable", __base__=_Section, **fields)


_TableLayouts = _for_each_table(FileLayout, FileLayout(), FileLayout)
_TableFiles = _for_each_table(str | None, None, Annotated[str | list[str] | None, BeforeValidator(_each_once)])


class Layouts(_TableLayouts):  # type: ignore[valid-type, misc]
    listings: dict[str, FileLayout] = {}  # noqa: RUF012  by "FILE" or "FILE#SHEET"
    files: dict[str, FileLayout] = {}  # noqa: RUF012  for one of several files of a kind, in place of that kind's


class InputFiles(_TableFiles):  # type: ignore[valid-type, misc]
    segments: str
    observed_from: Day | None = None
    observed_until: Day | None = None
    incident_basis: Literal["leaks", "reportable", "ruptures"] = "leaks"
    incident_operator: str | None = None
    incident_system_part: str | None = None
    incidents_on: Literal["mains", "mains_and_services"] | None = None
    fault_tree: str | None = None
    dig_rules: str | None = None
    bad_rows: Literal["refuse", "leave_out"] = "refuse"
    previous: str | None = None

    def paths(self, key: str) -> list[str]:
        """The files under a key: none, one or several."""
        named = getattr(self, key)
        return [path for path in ([named] if isinstance(named, str) else named or ()) if path]


class Learning(_Section):
    factors: list[str] = []


class Inspection(_Section):
    pipeline: str
    file: str
    sheet: Sheets = None
    date: Day
    discovered: Day | None = None
    start_km: float = 0.0
    end_km: float | None = None
    depth_tolerance_pct: float | None = Field(None, gt=0, le=100)
    length_tolerance_mm: float | None = Field(None, ge=0, le=500)
    detects: Annotated[list[Literal[DETECTS]], BeforeValidator(_as_cells)] | None = None  # type: ignore[valid-type]
    clustered: bool | None = None
    align_welds: bool = True
    layout: FileLayout = FileLayout()


Patrol = Literal["twice_daily", "daily", "weekly", "monthly", "yearly"]
Markers = Literal["line_marks", "signs", "none"]
_OBJECTIVES = (*(name for name, amount in AMOUNTS.items() if amount.objective), VALUE)
Money = Annotated[float, Field(ge=0)]
Where = dict[str, Annotated[list[str], BeforeValidator(_as_cells)]]


class Answer(_Section):
    """Says that what a question asks about is right as it stands. `question` is its id."""

    question: str
    answer: Literal["confirmed"]
    by: str = ""
    reason: str = ""


def _filled_in(answers: list[Answer]) -> list[Answer]:
    """One that was pasted and still has its dots confirms nothing."""
    return [one for one in answers if OPEN not in (one.by, one.reason)]


class Scenario(_Section):
    name: str
    where: Where = {}
    patrol: Patrol | None = None
    markers: Markers | None = None
    protection_plate: bool | None = None
    warning_sheet: bool | None = None
    attended: bool | None = None
    cathodic_protection: bool | None = None
    coated: bool | None = None
    cover_m: float | None = Field(None, gt=0, le=30)
    pressure_mpa: float | None = Field(None, gt=0, le=30)
    pressure_at_most: str | None = None
    replace_pe: bool = False
    replace_steel: bool = False
    renew_services: bool | None = None
    remove_valves: Annotated[int, Field(ge=0)] | Literal["all"] = 0
    repair: Literal["immediate", "evaluate", "one_year", "two_year", "scheduled"] | None = None
    repair_rows: list[int] = []
    repair_ids: Annotated[list[str], BeforeValidator(_as_cells)] = []


class Reassessment(_Section):
    """The operator's own rule for direct assessment. The first that fits a segment holds."""

    where: Where = {}
    from_age_years: float = Field(0, ge=0, le=150)
    every_years: float = Field(ge=0.25, le=100)


class Costs(_Section):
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
    replace_steel_per_km: Money | None = None
    restore_cp_per_km: Money | None = None
    renew_service: Money | None = None
    per_project: Money | None = None


class CostFactor(_Section):
    where: Where
    factor: float = Field(gt=0, le=100)


_PRICES: dict[str, Any] = dict.fromkeys(PRICED, (Money | None, None))
_Values = create_model("_Values", __base__=_Section, **_PRICES)


class Values(_Values):  # type: ignore[valid-type, misc]
    """What it is worth to avoid one of each. None is shipped."""


def _one_budget(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    try:
        return check(value.tolist() if hasattr(value, "tolist") and not hasattr(value, "keys") else value)
    except ValidationError:
        raise ValueError(
            "Give one amount of 0 or more for every year, a list from the first year, or each year's as in "
            "{ 2026 = 900_000, 2027 = 600_000 }"
        ) from None


_ByYear = Annotated[dict[Annotated[int, Field(ge=1800, le=2300)], Money], Field(min_length=1)]


class Plan(_Section):
    budget: Annotated[Money | Annotated[list[Money], Field(min_length=1)] | _ByYear, WrapValidator(_one_budget)]
    currency: str = ""
    years: int | None = Field(None, ge=1, le=100)
    objective: Literal[_OBJECTIVES] | None = None  # type: ignore[valid-type]
    discount_rate: float | None = Field(None, ge=0, lt=1)
    costs: Costs
    values: Values = Values()
    cost_factors: list[CostFactor] = []

    def budgets(self, first_year: int) -> dict[int, float | None]:
        """That of each year of the programme. With no `years`, it has as many as have a budget of their own."""
        given = dict(enumerate(self.budget, first_year)) if isinstance(self.budget, list) else self.budget
        count = self.years or (max(max(given) - first_year + 1, 1) if isinstance(given, dict) else 1)
        years = range(first_year, first_year + count)
        return {year: given.get(year) if isinstance(given, dict) else given for year in years}


class Study(_Section):
    name: str = "Pipeline review"
    as_of: Day = Field(default_factory=date.today)
    horizon_years: int = Field(30, ge=1, le=100)
    language: Language = Language.en
    inputs: InputFiles
    defaults: dict[str, Any] = {}
    layout: Layouts = Layouts()
    learning: Learning = Learning()
    inspections: list[Inspection] = []
    scenarios: list[Scenario] = []
    reassessment: list[Reassessment] = []
    plan: Plan | None = None
    answers: Annotated[list[Answer], AfterValidator(_filled_in)] = []
    model: dict[str, Any] = {}
    _run_format: int | None = None
    _repeated: tuple[Repeated, ...] = ()
    _as_written: Mapping[str, str] = {}

    @property
    def is_stored(self) -> bool:
        """Whether this is the study of a stored run, which a check that came later must not refuse."""
        return self._run_format is not None

    @property
    def repeated(self) -> tuple[Repeated, ...]:
        """The keys that its text gives again with another value."""
        return self._repeated

    @property
    def from_format_1(self) -> bool:
        """Whether this is the study of a stored run of format 1, which no later check on inputs may refuse."""
        return self._run_format == 1

    def before_format(self, number: int) -> bool:
        """Whether this is the study of a stored run that is older than this format."""
        return self._run_format is not None and self._run_format < number

    @property
    def log_end(self) -> date:
        return min(self.as_of, self.inputs.observed_until or self.as_of)

    @property
    def log_period(self) -> Period | None:
        """None for a study with no incident log."""
        if not self.inputs.incidents or self.inputs.observed_from is None:
            return None
        return Period(self.inputs.observed_from, self.log_end, self.as_of)

    def standing_for(self, written: Mapping[str, str]) -> Self:
        """For a study whose paths were changed: what each was before."""
        study = self.model_copy()
        study._as_written = written
        return study

    def place_of(self, file: str) -> str:
        """The path of a file, in one spelling."""
        return posixpath.normpath(self._as_written.get(file, file).replace("\\", "/"))

    def told_apart(self, question: Question, file: str | None = None) -> Question:
        """An answer about one file must not settle the question for another of the same name. `file` is the study's
        path for the file, where the question names it otherwise."""
        folder, name = posixpath.split(self.place_of(file or question.file))
        places = (posixpath.split(self.place_of(one)) for one in self.files())
        shares_name = any(there != folder and other == name for there, other in places)
        return replace(question, folder=f"{folder}/") if shares_name else question

    @property
    def answered(self) -> set[str]:
        """The ids of the questions that it answers."""
        return {one.question for one in self.answers}

    def confirms(self, question: Question) -> bool:
        return self.told_apart(question).id in self.answered

    def listing_keys(self, file: str, sheet: Sheets) -> list[str]:
        """The names under [layout.listings] that apply to a listing. Each goes over those before it."""
        short = PureWindowsPath(file).name
        alike = {one.file for one in self.inspections if PureWindowsPath(one.file).name == short}
        names = [short, file] if alike <= {file} else [file]
        return [*names, *(f"{name}#{sheet}" for name in names if isinstance(sheet, str))]

    def files(self) -> Counter[str]:
        """Every path in the study, as written, and how often it is named."""
        given = self.inputs
        named = [path for key in (*NAMED_ONCE, "fault_tree", "dig_rules") for path in given.paths(key)]
        return Counter([*named, *(one.file for one in self.inspections)])


def parse_toml(text: str, label: str, loads: Callable[[str], dict[str, Any]] = tomllib.loads) -> dict[str, Any]:
    try:
        return loads(text.replace("\N{NO-BREAK SPACE}", " "))  # as in lines pasted from a web page
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        cure = 'Write each line as key = value, with text in straight quotes ("…") and / in paths.'
        raise InputError(Problem(label, f"not valid TOML: {error}", cure, row=int(line[1]) if line else None)) from None


def parse_study(
    text: str,
    label: str,
    as_of: date | None = None,
    run_format: int | None = None,
    files: Mapping[str, str] | None = None,
) -> tuple[Study, Parameters]:
    """The study in `text` and the parameters in force under it. `as_of` replaces the study's own date, and `files` its
    own names for tables under [inputs].

    `run_format` is that of the stored run whose study this is. One of format 1 was made on the papers' basis.
    """
    repeated: list[Repeated] = []
    table = parse_toml(text, label, partial(loads_study, repeated=repeated))
    if as_of is not None:
        table["as_of"] = as_of
    if files and isinstance(table.setdefault("inputs", {}), dict):
        table["inputs"] |= files
    problems = Problems()
    with problems.gathering():
        overrides = table.get("model", {})
        overrides = overrides if isinstance(overrides, dict) else {}
        parameters = load_parameters({"basis": PAPERS, **overrides} if run_format == 1 else overrides, label, text)
        if run_format is None:
            problems += impossible_numbers(overrides, parameters, label, text)
    try:
        study = Study.model_validate(table)
    except ValidationError as error:
        raise InputError(*(_explain(fault, label, text) for fault in error.errors()), *problems) from None
    by_key: dict[str, Any] = {}
    for key, value in given_values(study.model):  # in quotes, or with its source, it is the same parameter
        repeated += merge(by_key, {key: value}, ("model",))
    study._run_format, study._repeated = run_format, tuple(repeated)
    start = study.inputs.observed_from
    if study.inputs.incidents and start is None:
        cure = "Give the day from which the log is complete in study.toml."
        message, row = "incidents is given without observed_from.", line_of(text, "incidents")
        problems.append(Problem(label, message, cure, row=row, keys=(OBSERVED_FROM,)))
    if study.inputs.incidents and start is not None and start >= study.log_end:
        end = "as_of" if study.log_end == study.as_of else "observed_until"
        message = f"observed_from ({start}) is not before {end} ({study.log_end})."
        problems.append(Problem(label, message, "Correct one of the dates.", row=line_of(text, "observed_from")))
    for one in study.inspections:
        if one.discovered and one.discovered < one.date:
            message = f"{one.file} is given as discovered on {one.discovered}, before its date of {one.date}."
            cure = "Give the day on which its results were known, or leave discovered out."
            problems.append(Problem(label, message, cure, row=line_of(text, "discovered")))
    problems.raise_any()
    Problems(plan_faults(study, parameters, label, text)).raise_any()
    return study, parameters


def plan_faults(study: Study, p: Parameters, label: str, text: str = "") -> Iterator[Problem]:
    """Where the plan does not fit the rest of the study."""
    if (plan := study.plan) is None:
        return
    budgets = plan.budgets(study.as_of.year)
    if lacking := [str(year) for year, amount in budgets.items() if amount is None]:
        message = (
            f"the programme runs from {min(budgets)} to {max(budgets)}, but has no budget for {', '.join(lacking)}."
        )
        cure = "Give each of those years its amount, which may be 0, or give the plan fewer years."
        yield Problem(label, message, cure, row=line_of(text, "budget"))
    if len(budgets) > study.horizon_years:
        message = f"the plan runs for {len(budgets)} years, beyond the horizon of {study.horizon_years}."
        cure = f"At the top of the study, above any heading, set horizon_years = {len(budgets)}"
        yield Problem(label, message, cure, row=line_of(text, "years"))
    amount = AMOUNTS.get("casualties" if plan.objective == VALUE else str(plan.objective))
    if amount and p.basis not in amount.bases:
        basis = "papers'" if p.basis == PAPERS else p.basis
        message = f"the {basis} basis gives no {amount.words['en']}."
        cure, key = (
            "Choose another objective in study.toml.",
            StudyKey(("plan",), "objective", "", ("risk", "failures"), "risk"),
        )
        yield Problem(label, message, cure, row=line_of(text, "objective"), keys=(key,))
    elif plan.objective == VALUE and plan.values.casualty is None:
        message = 'the objective is "value", but a casualty has no price, and piperisk ships none.'
        cure = "Give the price that your company or regulator uses under [plan.values], beside leak and reportable."
        key = StudyKey(("plan", "values"), "casualty", "What is it worth to avoid one casualty?")
        yield Problem(label, message, cure, row=line_of(text, "objective"), keys=(key,))
    if (study.inspections or study.inputs.indications) and plan.costs.repair is None:
        message = "a plan pays for due digs first, but they have no cost."
        cure = "Give the cost of one excavation as repair in study.toml."
        key = StudyKey(("plan", "costs"), "repair", "What does one excavation cost?")
        yield Problem(label, message, cure, row=line_of(text, "costs"), keys=(key,))


def parse_section(section: type[Section], keys: Mapping[str, Any], label: str) -> Section:
    """A scenario or a plan that is given from Python, checked as it would be in the study."""
    try:
        return section.model_validate(keys)
    except ValidationError as error:
        raise InputError(*(_explain(fault, label, "", section) for fault in error.errors())) from None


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


def _table_at(table: type[BaseModel], path: tuple[Any, ...]) -> type[BaseModel]:
    for key in path:
        if key in table.model_fields:
            kind: Any = table.model_fields[key].annotation
            table = next((k for k in (kind, *get_args(kind)) if isinstance(k, type) and issubclass(k, _Section)), table)
    return table


def _explain(fault: Any, label: str, text: str, section: type[BaseModel] = Study) -> Problem:
    *path, key = fault["loc"]
    name = ".".join(str(part + 1) if isinstance(part, int) else part for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        message, cure = f'unknown key "{name}".', suggest(key, _table_at(section, tuple(path)).model_fields)
    elif fault["type"] == "missing":
        cure = "Add it, or take the # off its line. `piperisk init DIR` writes a study to copy from."
        return Problem(label, f'"{name}" is missing.', cure if section is Study else "Give it as a keyword.")
    else:
        message, cure = f"{name} cannot be {fault['input']!r}.", fault["msg"].removeprefix("Value error, ") + "."
    return Problem(label, message, cure, row=line_of(text, str(key)))
