"""A study assessed in the caller's own process. Nothing here loads Prefect."""

from collections.abc import Mapping, Sequence, Sized
from datetime import date
from functools import cached_property
from os import PathLike
from typing import Any, Self

import duckdb
import pandas as pd

from piperisk.api import arguments
from piperisk.assessment.anomalies import MetalLoss
from piperisk.assessment.calculation import Calculation, one_blas_thread
from piperisk.assessment.decisions import PlanKeys, Projects, under_scenario
from piperisk.assessment.digs import Digs
from piperisk.assessment.evidence import Questions
from piperisk.assessment.exceptions import Exceptions
from piperisk.assessment.follow_up import Decided, FollowUp
from piperisk.assessment.leaks import Leaks
from piperisk.assessment.listed import Anomalies
from piperisk.assessment.previous import previous_of
from piperisk.assessment.results import KmResults, SegmentResults
from piperisk.assessment.stages import in_memory
from piperisk.errors import InputError, Problem, Problems, RunError, suggest
from piperisk.input_tables import NAMED_ONCE
from piperisk.models.parameters import Parameters
from piperisk.questions import COLUMNS, Question, still_open
from piperisk.readers.formats.decoding import read_text
from piperisk.readers.inputs import slips
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.gather import in_study_folder, read_inputs
from piperisk.readers.inputs.scenarios import check_against_later_measures, check_picks, check_scenarios
from piperisk.study import Plan, Scenario, Study, parse_section, parse_study, plan_faults
from piperisk.study_keys import merge


def _table(calculation: Calculation, stage: type[Any], view: str) -> pd.DataFrame:
    try:
        return calculation[stage].tables.as_in_a_run(view)
    except (duckdb.OperationalError, duckdb.FatalException) as error:  # such as a full disk
        raise RunError(f"The assessment could not be worked out: {error}") from None


def _questions(calculation: Calculation, asked: Sequence[Question]) -> pd.DataFrame:
    found = _table(calculation, Questions, "open_questions")
    rows = [one.row() for one in still_open(asked, calculation[Study].answered)]
    return pd.concat([found, pd.DataFrame(rows, columns=COLUMNS, dtype="str")], ignore_index=True) if rows else found


class Programme:
    """What a budget buys, from `Assessment.programme`. It is drawn up when one of its tables is first used."""

    def __init__(self, calculation: Calculation, asked: Sequence[Question] = ()) -> None:
        self._calculation, self._asked = calculation, asked

    @cached_property
    def questions(self) -> pd.DataFrame:
        """The questions that are open, as in questions.csv, with any about the keywords of this programme."""
        return _questions(self._calculation, self._asked)

    @cached_property
    def projects(self) -> pd.DataFrame:
        """The jobs that someone would order, year by year, as in projects.csv."""
        return _table(self._calculation, Projects, "projects")

    @cached_property
    def plan(self) -> pd.DataFrame:
        """Each measure on each segment, as in plan.csv."""
        return _table(self._calculation, Projects, "plan")

    @cached_property
    def years(self) -> pd.DataFrame:
        """Spending, failures and harm in each year, as in programme.csv.

        The rows with `programme` "programme" and `budget_share` 1 are this programme's. The rest are for comparison:
        what it buys is its difference from "digs_only".
        """
        return _table(self._calculation, Projects, "programme_results")

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """What came of each decision in this programme, and what it costs, as in decisions.csv."""
        return _table(self._calculation, Decided, "decision_results")


class Assessment:
    """A study's results, from `assess` or `what_if`. Nothing changes it, and several threads may use it.

    The data frames have the rows and columns of a run's CSV files, metric and unrounded. A missing value is unknown,
    never zero. Each is worked out when it is first used.
    """

    def __init__(self, calculation: Calculation, asked: Sequence[Question] = ()) -> None:
        self._calculation, self._asked = calculation, asked
        self.as_of: date = calculation[Study].as_of

    @cached_property
    def km(self) -> pd.DataFrame:
        """The results of each kilometre, as in km.csv."""
        return _table(self._calculation, KmResults, "km_results")

    @cached_property
    def segments(self) -> pd.DataFrame:
        """The results of each segment, as in segments.csv."""
        return _table(self._calculation, SegmentResults, "segment_results")

    @cached_property
    def defects(self) -> pd.DataFrame:
        """Each metal-loss feature of the newest listings, as in defects.csv."""
        return _table(self._calculation, MetalLoss, "defect_results")

    @cached_property
    def digs(self) -> pd.DataFrame:
        """The dig list, as in digs.csv."""
        return _table(self._calculation, Digs, "dig_results")

    @cached_property
    def anomalies(self) -> pd.DataFrame:
        """The state of every reading of every anomaly, as in anomalies.csv."""
        return _table(self._calculation, Digs, "anomaly_results")

    @cached_property
    def tool_checks(self) -> pd.DataFrame:
        """Each tool against the depths measured in digs, as in tool_checks.csv."""
        return _table(self._calculation, Anomalies, "tool_check_results")

    @cached_property
    def leaks(self) -> pd.DataFrame:
        """Each entry of the log, with how it was placed, as in leaks.csv."""
        return _table(self._calculation, Leaks, "leak_results")

    @cached_property
    def open_leaks(self) -> pd.DataFrame:
        """The leaks that are not yet repaired, as in open_leaks.csv."""
        return _table(self._calculation, Leaks, "open_leaks")

    @cached_property
    def performance(self) -> pd.DataFrame:
        """The yearly measures, as in performance.csv."""
        return _table(self._calculation, Leaks, "performance")

    @cached_property
    def exceptions(self) -> pd.DataFrame:
        """Failing test points, shallow mains and overdue assessments, as in exceptions.csv."""
        return _table(self._calculation, Exceptions, "exception_results")

    @cached_property
    def questions(self) -> pd.DataFrame:
        """The questions that are open, as in questions.csv, with any about the keywords of a what-if."""
        return _questions(self._calculation, self._asked)

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """What came of each decision, and what it costs, as in decisions.csv."""
        return _table(self._calculation, Decided, "decision_results")

    @cached_property
    def follow_up(self) -> pd.DataFrame:
        """The state of each line of the previous run's plan, as in follow_up.csv."""
        return _table(self._calculation, FollowUp, "follow_up")

    @cached_property
    def dig_follow_up(self) -> pd.DataFrame:
        """Each anomaly of this dig list or of the previous one, as in dig_follow_up.csv."""
        return _table(self._calculation, FollowUp, "dig_follow_up")

    @cached_property
    def forecast_check(self) -> pd.DataFrame:
        """The previous run's forecast against the leaks since, as in forecast_check.csv."""
        return _table(self._calculation, FollowUp, "forecast_check")

    def what_if(self, **keys: Any) -> "Assessment":
        """The same network with some measures taken on the review date. This assessment stays as it is.

        The keywords are those of a study's [[scenarios]], which docs/decisions.md lists. `where` picks segments by any
        column of the register, and without it all are picked:

            lower = now.what_if(where={"zone": "Z3"}, pressure_at_most="15 psi")

        Only the pipe that the measures touch is worked out again. The log teaches what it taught before, since it tells
        of the pipe as it was. The result has what-ifs and programmes of its own, and lasts while this one is open.

        Raises InputError if a keyword is unknown, no segment is picked, or a measure cannot be taken there. A value in
        `where` that no segment has, or an unlikely number, is among the result's `questions`.
        """
        base, scenario = self._calculation, parse_section(Scenario, {"name": "", **keys}, "what_if")
        check_scenarios([scenario], base[Study], base[Inputs], base[Parameters], "what_if")
        check_against_later_measures(scenario, base[Study], base[Inputs], base[Parameters], "what_if")
        asked = [*self._asked, *slips.of_scenario(scenario, base[Inputs].segments, "what_if")]
        return Assessment(under_scenario(base, scenario), asked)

    def programme(self, **keys: Any) -> Programme:
        """The work that a budget buys: the due digs first, and then the projects with the most benefit.

        The keywords are those of a study's [plan], which docs/programme.md lists. They go over the study's own, and so
        does each of their `costs` and `values`. A cost of None takes that measure off the list:

            half = now.programme(budget=450_000, costs={"replace_pe_per_km": 600_000})

        Raises InputError if a keyword is unknown, or if there is no budget or no costs here or in the study.
        """
        base = self._calculation
        study, table = base[Study], dict[str, Any]()
        merge(table, study.plan.model_dump() if study.plan else {})
        merge(table, {key: value for key, value in keys.items() if key != "budget"})
        if "budget" in keys:  # a budget for each year says how many there are
            by_year = isinstance(keys["budget"], Sized) and not isinstance(keys["budget"], str)
            years = len(study.plan.budgets(study.as_of.year)) if study.plan and not by_year else None
            table |= {"budget": keys["budget"], "years": keys.get("years", years)}
        plan = parse_section(Plan, table, "programme")
        Problems(plan_faults(study.model_copy(update={"plan": plan}), base[Parameters], "programme")).raise_any()
        if "cost_factors" in keys:
            check_picks(plan.cost_factors, "plan.cost_factors", base[Inputs].segments, "programme")
        segments = base[Inputs].segments
        before = {one.id for one in slips.of_plan(study.plan, study, segments, "programme")}
        asked = still_open(slips.of_plan(plan, study, segments, "programme"), before)
        return Programme(base.with_given({PlanKeys: PlanKeys(plan)}), [*self._asked, *asked])

    def close(self) -> None:
        """Free its memory, and that of its what-ifs. The data frames that were already used stay."""
        self._calculation.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def assess(
    study: str | PathLike[str],
    *,
    as_of: date | str | None = None,
    inspections: Mapping[str, pd.DataFrame] | None = None,
    **tables: pd.DataFrame,
) -> Assessment:
    """Read a study, and give its results when they are asked for. They are those that `review` would give.

    study        the study's TOML file
    as_of        the review date, in place of the study's
    inspections  data frames in place of listings, by their `file` as the study writes it
    tables       data frames in place of the files under [inputs], or in addition: segments=frame, incidents=frame

    A frame is checked as its file would be, with its header as row 1. Everything is read at once, so a later edit does
    not reach the results. Nothing is written, and no server or process is started. Use `with`, or `close`, to free the
    memory early.

    Raises InputError for a fault in the files or the arguments.
    """
    path = arguments.path(study, "study")
    day = None if as_of is None else date.fromisoformat(arguments.day(as_of, "as_of"))
    inspections = {} if inspections is None else inspections
    arguments.require(isinstance(inspections, Mapping), type(inspections), "inspections", "a dictionary of frames")
    _require_frames(tables, NAMED_ONCE, "this is no table that a study reads.")
    labels = {name: f"the {name} frame" for name in tables}
    spec, p = parse_study(read_text(path, str(path)), str(path), day, files=labels)
    _require_frames(inspections, [one.file for one in spec.inspections], "the study has no such listing.")
    if shared := [name for name in inspections if spec.files()[name] > 1]:
        message = "the study reads several tables from this file, and one frame cannot stand for them all."
        cure = "Give that listing a `file` of its own in the study. It need not exist."
        raise InputError(Problem(shared[0], message, cure))
    frames = {**inspections, **{labels[name]: frame for name, frame in tables.items()}}
    with one_blas_thread():
        past = previous_of(spec, path)
        inputs = read_inputs(spec, p, path.name, lambda name: frames.get(name, in_study_folder(path, name)), past)
    return Assessment(in_memory(spec, p, inputs))


def _require_frames(given: Mapping[str, object], known: Sequence[str], unknown: str) -> None:
    for name, frame in given.items():
        if name not in known:
            raise InputError(Problem(str(name), unknown, suggest(str(name), known)))
        arguments.require(isinstance(frame, pd.DataFrame), type(frame), name, "a pandas data frame")
