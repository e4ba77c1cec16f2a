"""The review and the ranking of operators, as Prefect flows."""

from collections.abc import Callable
from typing import Any

from prefect import flow

from piperisk.assessment.anomalies import MetalLoss
from piperisk.assessment.calculation import Calculation
from piperisk.assessment.evidence import Questions
from piperisk.flows.server.crashes import crashes_if_stopped
from piperisk.questions import refuse_if_any
from piperisk.report.operators import render_operators
from piperisk.store.run_folder import Draft
from piperisk.tasks.publish import TABLES, ResultFiles, record_parameters, report, write_defects, write_page
from piperisk.tasks.stages import as_task, run_stages


@flow(name="piperisk-review", validate_parameters=False, persist_result=False)
@crashes_if_stopped
def review_flow(
    calculation: Calculation,
    draft: Draft,
    facts: dict[str, Any],
    strict: bool,
    progress: Callable[[str], None],
) -> dict[str, Any]:
    files = ResultFiles(calculation.store.db, draft, TABLES)
    for done in run_stages(calculation, progress):
        if MetalLoss in done:
            defects = as_task(write_defects).submit(files)
        if strict and Questions in done:
            defects.wait()
            refuse_if_any(calculation[Questions].open)
    progress("Writing the report")
    defects.result()
    return as_task(report)(calculation, files, facts)


def _report_operators(calculation: Calculation, draft: Draft, facts: dict[str, Any]) -> dict[str, Any]:
    db = calculation.store.db
    files = ResultFiles(db, draft, {"operators.csv": "operator_results"})
    record = files.finish(record_parameters(db, calculation), kind="operators", **facts)
    write_page(draft.path / "report.html", render_operators(db.frame, record))
    return record


@flow(name="piperisk-rank-operators", validate_parameters=False, persist_result=False)
@crashes_if_stopped
def ranking_flow(
    calculation: Calculation, draft: Draft, facts: dict[str, Any], progress: Callable[[str], None]
) -> dict[str, Any]:
    list(run_stages(calculation, progress))
    progress("Writing the report")
    return as_task(_report_operators, "report")(calculation, draft, facts)
