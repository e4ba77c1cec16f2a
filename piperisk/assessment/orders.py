"""The study's decisions in words, and the refusal of an order that the programme cannot meet."""

import numpy as np
import pandas as pd

from piperisk.errors import Problem, Problems
from piperisk.models.decisions import measures, ordered_work
from piperisk.models.decisions.ordered_work import CLASHES, FORBIDDEN, NO_COST, NO_MONEY, NOTHING_TO_DO, Job
from piperisk.models.decisions.programme import Allocation
from piperisk.models.parameters import Parameters
from piperisk.readers.inputs.files import Inputs

_WITHDRAW = 'take the order back with a row "withdraw"'
_FITS = {
    "replace_pe": "PE replaces only buried mains at low pressure that are not modern PE, and that no listing covers.",
    "replace_steel": "Steel replaces only buried pipe that is not modern PE, and that no listing covers.",
    "restore_cp": "It is restored only on buried steel that no listing covers, and whose protection is known to fail.",
    "remove_valve": "The equipment list must call a valve there removable.",
    "repair": "No excavation of the dig list starts there.",
}


def described(inputs: Inputs) -> pd.Series:
    """Each decision by its number: what, when, who and why."""
    if (rows := inputs.decisions) is None:
        return pd.Series(dtype="str")
    return (rows.decision + rows.date.dt.strftime(", %Y-%m-%d, ") + rows["by"] + ": " + rows.reason).astype("str")


def _is_met(job: Job, plan: Allocation, segments: pd.DataFrame, this_year: int, p: Parameters) -> bool:
    """An order with nothing to do has been carried out, unless it never fitted its pipe."""
    one, work = job.decision, plan.work
    if not len(one.segments) or job.other or not work.free[one.segments].all():
        return True
    if one.first < 0 and (np.isfinite(one.first) or one.made < this_year):
        return True
    if job.measure in ("repair", "remove_valve"):
        return job.measure == "repair" and bool(np.isin(work.digs.segment, one.segments).any())
    return bool(measures.in_place(segments.iloc[one.segments], job.measure, one.value, one.made, p).any())


def _why_not(job: Job, plan: Allocation, rows: pd.DataFrame, files: list[str], this_year: int) -> tuple[str, str]:
    one, years = job.decision, plan.work.terms.years
    other = rows.iloc[job.other.number] if job.other else None
    where = "" if other is None else f"row {other.row} of {files[other.part]} ({other['by']}: {other.reason})"
    if job.unmet == NO_COST:
        return "it has no cost in the plan", f"Give its cost under [plan.costs], or {_WITHDRAW}."
    if job.unmet == FORBIDDEN:
        return (
            f"{where} forbids it in its years",
            'Take one of the two back there with a row "withdraw", or change their years.',
        )
    if job.unmet == CLASHES:
        return f"{where} orders other work in its place", 'Take one of the two back with a row "withdraw".'
    if job.unmet == NO_MONEY:
        span = range(int(max(one.first, 0)), int(min(one.last, years - 1)) + 1)
        left = np.maximum(plan.budget - plan.due_digs, 0) * (plan.shortfall == 0)
        others = any(not some.unmet and some.year in span for some in plan.jobs)
        spare = ", ".join(f"{left[year]:,.0f} in {this_year + year}" for year in span)
        message = (
            f"it costs {job.cost:,.0f}, and the due digs leave {spare}{', for other orders too' if others else ''}"
        )
        return message, f"Raise that budget, give the order more years, or {_WITHDRAW}. Due digs always come first."
    return "it does not fit that pipe", f"{_FITS.get(job.measure, 'It is only for buried pipe.')} Correct the row."


def refuse_unmet(plan: Allocation, inputs: Inputs, segments: pd.DataFrame, this_year: int, p: Parameters) -> None:
    problems, rows = Problems(), inputs.decisions
    for job in (job for job in plan.jobs if job.unmet not in (None, ordered_work.LATER)):
        assert rows is not None
        excused = job.unmet in (NOTHING_TO_DO, NO_COST) and (
            job.unmet == NOTHING_TO_DO or not len(job.decision.segments)
        )
        if excused and _is_met(job, plan, segments, this_year, p):
            continue
        row, files = rows.iloc[job.decision.number], inputs.logs["decisions"].files
        why, cure = _why_not(job, plan, rows, [one.file for one in files], this_year)
        own, message = files[row.part], f'the order for {job.measure} on "{row.place}" cannot be met: {why}.'
        problems.append(Problem(own.file, message, cure, own.sheet, int(row.row), own.headers.get("measure")))
    problems.raise_any()
