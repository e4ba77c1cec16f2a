"""What each decision costs: the programme is drawn up again without it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from piperisk.models.amounts import AMOUNTS
from piperisk.models.decisions import programme
from piperisk.models.decisions.ordered_work import LATER, NOTHING_TO_DO
from piperisk.models.decisions.orders import FORBID, IN_THE_GROUND, REQUIRE, Decision
from piperisk.models.decisions.possible_work import REPAIR
from piperisk.models.decisions.programme import Allocation

MOST_REDRAWN = 50


def _outcome(plan: Allocation, one: Decision) -> dict[str, Any]:
    """Its `state`, and for work that it ordered or made cheaper the first `year` and the `cost`."""
    work = plan.work
    if not len(one.segments):
        return {"state": "pipe_gone"}
    if one.kind == REQUIRE:
        bought = [(some.year, some.cost.sum()) for some in plan.purchases if some.decision == one.number]
        waits = any(job.unmet == LATER for job in plan.jobs if job.decision is one)
        state = (
            "late" if one.last < 0 and (bought or waits) else LATER if waits else "ordered" if bought else NOTHING_TO_DO
        )
    elif one.last < 0 or one.first >= work.terms.years:
        return {"state": "expired" if one.last < 0 else LATER}
    elif one.kind == FORBID:
        due = (some for some in plan.purchases if some.compulsory and one.covers("repair", some.year, some.year))
        stays = any(np.isin(work.digs.segment.to_numpy()[some.rows], one.segments).any() for some in due)
        return {"state": "digs_stay" if stays else "in_force"}
    else:
        names = {some.level: work.effects.levels[some.level][0] for some in plan.purchases if some.level > REPAIR}
        bought = [
            (some.year, some.cost[there].sum())
            for some in plan.purchases
            if names.get(some.level) in IN_THE_GROUND and one.covers(names[some.level], some.year, some.year)
            if (there := np.isin(some.rows, one.segments)).any()
        ]
        state = "taken_up" if bought else "not_taken_up"
    return {
        "state": state,
        "year": min((year for year, _ in bought), default=np.nan),
        "cost": sum(cost for _, cost in bought),
    }


def of_decisions(plan: Allocation) -> Iterator[dict[str, Any]]:
    """For each decision its `number` and its outcome; and what the programme would avoid beyond this one if that
    decision alone were taken back, over the horizon. `benefit_forgone` is that discounted and at the study's values.

    They are negative where the decision is a gain. They are unknown for all after the first `MOST_REDRAWN` that bear on
    the programme, of which the latest come first.
    """
    work, left = plan.work, MOST_REDRAWN
    for one in reversed(work.decisions):
        found, other = _outcome(plan, one), plan
        if found["state"] in ("ordered", "late", "in_force", "digs_stay", "taken_up") or (
            found["state"] == LATER and one.kind == REQUIRE
        ):
            if (left := left - 1) < 0:
                yield {"number": one.number, **found}
                continue
            other = programme.best(
                replace(work, decisions=[some for some in work.decisions if some is not one]), plan.budget
            )
        more = other.avoided - plan.avoided
        yield {
            "number": one.number,
            **found,
            **{f"{name}_forgone": amount for name, amount in zip(AMOUNTS, more.sum(axis=0), strict=True)},
            "benefit_forgone": work.weights(0) @ more @ work.terms.prices if work.terms.values else np.nan,
            "spent_more": plan.spent.sum() - other.spent.sum(),
        }
