"""A finished run, as data frames. Nothing here loads Prefect."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from piperisk.api import arguments
from piperisk.errors import InputError, Problem, RunError
from piperisk.store.runs import open_review

# A read-only database would still let COPY write over the run's files. MULTI is what DuckDB makes of a PIVOT.
_QUERIES = (duckdb.StatementType.SELECT, duckdb.StatementType.MULTI, duckdb.StatementType.EXPLAIN)


@dataclass(frozen=True)
class Run:
    """A review's folder, from `review` or `open_run`. It is only read, and no file stays open between queries.

    The data frames have the rows and columns of the CSV files, unrounded. Each is read when it is first used.
    """

    path: Path
    manifest: dict[str, Any] = field(repr=False, compare=False)

    @property
    def report(self) -> Path:
        """The HTML report."""
        return self.path / "report.html"

    @property
    def as_of(self) -> date:
        """The review date."""
        return date.fromisoformat(self.manifest["as_of"])

    @cached_property
    def km(self) -> pd.DataFrame:
        """The results of each kilometre, as in km.csv."""
        return self.sql("FROM km_results")

    @cached_property
    def segments(self) -> pd.DataFrame:
        """The results of each segment, as in segments.csv."""
        return self.sql("FROM segment_results")

    @cached_property
    def defects(self) -> pd.DataFrame:
        """Each metal-loss feature of the newest listings, as in defects.csv."""
        return self.sql("FROM defect_results")

    @cached_property
    def digs(self) -> pd.DataFrame:
        """The dig list, as in digs.csv."""
        return self.sql("FROM dig_results")

    @cached_property
    def anomalies(self) -> pd.DataFrame:
        """The state of every reading of every anomaly, as in anomalies.csv. A run of format 1 has none."""
        return self.sql("FROM anomaly_results")

    @cached_property
    def tool_checks(self) -> pd.DataFrame:
        """Each tool against the depths measured in digs, as in tool_checks.csv. A run of format 1 or 2 has none."""
        return self.sql("FROM tool_check_results")

    @cached_property
    def plan(self) -> pd.DataFrame:
        """What the budget buys, as in plan.csv."""
        return self.sql("FROM plan")

    @cached_property
    def projects(self) -> pd.DataFrame:
        """The programme's projects, as in projects.csv. A run of format 1 has none."""
        return self.sql("FROM projects")

    @cached_property
    def leaks(self) -> pd.DataFrame:
        """Each entry of the log, with how it was placed, as in leaks.csv. A run of format 1 or 2 has none."""
        return self.sql("FROM leak_results")

    @cached_property
    def open_leaks(self) -> pd.DataFrame:
        """The leaks that are not yet repaired, as in open_leaks.csv. A run of format 1 or 2 has none."""
        return self.sql("FROM open_leaks")

    @cached_property
    def performance(self) -> pd.DataFrame:
        """The yearly measures, as in performance.csv. A run of format 1 or 2 has none."""
        return self.sql("FROM performance")

    @cached_property
    def exceptions(self) -> pd.DataFrame:
        """Failing test points, shallow mains and overdue assessments, as in exceptions.csv. A run of format 1 or 2 has
        none."""
        return self.sql("FROM exception_results")

    @cached_property
    def questions(self) -> pd.DataFrame:
        """The questions that were open, as in questions.csv. A run of format 1 or 2 did not keep any."""
        return self.sql("FROM open_questions")

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """What came of each decision, and what it costs, as in decisions.csv. A run of format 1 or 2 has none."""
        return self.sql("FROM decision_results")

    @cached_property
    def follow_up(self) -> pd.DataFrame:
        """The state of each line of the previous run's plan, as in follow_up.csv. Empty with no previous run."""
        return self.sql("FROM follow_up")

    @cached_property
    def dig_follow_up(self) -> pd.DataFrame:
        """Each anomaly of this dig list or of the previous one, as in dig_follow_up.csv. Empty with no previous run."""
        return self.sql("FROM dig_follow_up")

    @cached_property
    def forecast_check(self) -> pd.DataFrame:
        """The previous run's forecast against the leaks since, as in forecast_check.csv."""
        return self.sql("FROM forecast_check")

    @cached_property
    def over_km(self) -> float:
        """The length that exceeds its limit, whether that applies or is only indicative."""
        return float(self.sql("SELECT coalesce(sum(length_km), 0) AS km FROM km_results WHERE mafp_ratio > 1").km[0])

    @cached_property
    def over_where_applies_km(self) -> float | None:
        """The part of `over_km` to which the limit applies. None for a run of format 1, which did not record that."""
        if "limit_applies" not in self.km:
            return None
        return float(self.km.length_km[(self.km.mafp_ratio > 1) & self.km.limit_applies].sum())

    def sql(self, query: str, *parameters: object) -> pd.DataFrame:
        """The answer to a DuckDB query on the run's views. `parameters` fill the query's question marks."""
        arguments.require(isinstance(query, str), query, "query", "the query as text")
        try:
            with open_review(self.path) as (_, db), db.cursor() as cursor:
                kinds = [statement.type for statement in cursor.extract_statements(query)]
                if not kinds or any(kind not in _QUERIES for kind in kinds):
                    raise InputError(Problem("query", "a run can only be read.", "Give a SELECT or FROM query."))
                return cursor.execute(query, parameters).df()
        except (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError) as error:
            raise InputError(Problem("query", str(error), "The views are listed in docs/outputs.md.")) from None
        except duckdb.Error as error:
            raise RunError(f"{self.path} cannot be read: {error}") from None


def open_run(folder: str | PathLike[str]) -> Run:
    """Open the folder of a review, made by this release or an earlier one.

    Raises InputError if it is no review, and RunError if it is damaged. Hashes are left to `piperisk verify`.
    """
    path = arguments.path(folder, "folder")
    try:
        with open_review(path) as (manifest, _):
            return Run(path.resolve(), manifest)
    except (OSError, duckdb.Error) as error:
        raise RunError(f"{path} cannot be read: {error}") from None
