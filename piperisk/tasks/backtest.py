"""The ranking tried on the operator's own log."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from piperisk.models.evidence import backtest, by_cell, learning
from piperisk.models.evidence.backtest import Backtest
from piperisk.models.evidence.history import LeakHistory
from piperisk.models.parameters import Parameters
from piperisk.tasks.context import Review, step


def tried(past: LeakHistory, cut: date, p: Parameters) -> Backtest:
    """Learn from what came before the cut, and score what came after."""
    early, day = past.before(cut), pd.Timestamp(cut)
    # Pipe laid later must not even lend its levels to the fit.
    known = np.flatnonzero(early.pipe.first_day < day)
    number = pd.Series(np.arange(len(known)), known)
    pipe = early.pipe.iloc[known].reset_index(drop=True)
    log = early.log.assign(segment=early.log.segment.map(number))
    early = replace(
        early, pipe=pipe.assign(cell=pd.factorize(pipe.cell, sort=True)[0]), per_yr=early.per_yr[known], log=log
    )
    multipliers, ageing_per_yr = np.zeros_like(past.per_yr), 0.0
    if p.on_record:
        found = learning.learn(early, p)
        multipliers[known], ageing_per_yr = found.posterior.multipliers(), found.ageing_per_yr
    else:
        cells = [by_cell.update(early, i, p).cells.multiplier.to_numpy() for i in range(len(past.threats))]
        multipliers[known] = np.column_stack(cells)[early.pipe.cell]
    return backtest.score(past, cut, past.per_yr * multipliers, ageing_per_yr)


@step
def try_ranking(review: Review) -> None:
    """For the report, if the log is long enough."""
    past, p = review.past, review.p.scratch()
    if past is None or not p.on_record or (cut := backtest.cut_for(past, p)) is None:
        return
    found = tried(past, cut, p)
    if found.scored:
        review.db.insert("backtest_curves", found.curves)
        figures = (found.cut, found.end, found.length_km, found.scored, found.observed, found.forecast[backtest.OURS])
        review.db.execute("INSERT INTO backtest VALUES (?, ?, ?, ?, ?, ?)", *figures)
