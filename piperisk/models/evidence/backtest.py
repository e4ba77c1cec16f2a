"""How well a ranking made on one day foretold the failures that came after it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from piperisk.models.evidence import ageing
from piperisk.models.evidence.history import LeakHistory
from piperisk.models.evidence.incidents import weighted_years
from piperisk.models.evidence.update import update
from piperisk.models.network.counted_services import is_counted
from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, Array, totals

OURS, OLDEST, PAST = "piperisk", "oldest_first", "past_failures_per_km"
SHARES = (0.01, 0.05, 0.1, 0.2)


@dataclass(frozen=True)
class Backtest:
    """`curves` has, by `method`, the share of the later failures `found` in the worst `length` share of the pipe.

    `scored` failures are those on a known segment. `observed` also counts those with none. `forecast` is by method.
    """

    cut: date
    end: date
    length_km: float
    scored: int
    observed: int
    forecast: Mapping[str, float]
    curves: pd.DataFrame

    def found(self, method: str, share: float) -> float:
        curve = self.curves[self.curves.method == method]
        return float(np.interp(share, curve.length, curve.found))


def gain_curve(score: Array, length_km: Array, failures: Array, at: Array) -> Array:
    """The share of the failures on the highest-scoring shares `at` of the length. Pipe that ties is taken pro rata.

    >>> gain_curve(np.array([2.0, 1.0, 1.0]), np.ones(3), np.array([2.0, 2.0, 0.0]), np.array([1 / 3, 2 / 3])).tolist()
    [0.5, 0.75]
    """
    tied = np.unique(-score.astype(np.float32), return_inverse=True)[1]
    length, found = (np.r_[0, np.cumsum(np.bincount(tied, values))] for values in (length_km, failures))
    return np.asarray(np.interp(at, length / length[-1], found / max(found[-1], 1e-300)))


def _ranked(past: LeakHistory) -> LeakHistory:
    """Without the counted services, which are not ranked one by one, and without their leaks."""
    if not (counted := is_counted(past.pipe)).any():
        return past
    log = past.log[past.placed | (past.log.service != "service_line")]
    return replace(past, log=log).of_pipe(np.flatnonzero(~counted))


def cut_for(past: LeakHistory, p: Parameters) -> date | None:
    """The day at which a review tries its own ranking; None if the log is too short, or too few of its leaks are
    placed."""
    past = _ranked(past)
    years = min(int(p["backtest.share_of_log"] * past.period.years), p["backtest.most_yr"])
    cut = pd.Timestamp(past.period.end) - pd.DateOffset(years=int(years))
    later = (past.log.date[past.placed] >= cut).to_numpy()
    return cut.date() if min(later.sum(), (~later).sum()) >= p["backtest.least_leaks"] else None


def score(past: LeakHistory, cut: date, per_yr: Array, ageing_per_yr: float) -> Backtest:
    """`per_yr[segment, threat]` are the rates as they were forecast at the cut. Scored is the pipe in service then."""
    pipe, day = past.pipe, pd.Timestamp(cut)
    there = ((pipe.first_day < day) & (pipe.last_day > day)).to_numpy()
    segment, later = past.log.segment[past.placed].to_numpy(int), (past.log.date >= day).to_numpy()
    share = past.log.share.to_numpy(float)
    before, after = (totals(segment, (share * rows)[past.placed], len(pipe))[there] for rows in (~later, later))
    years = (pipe.last_day[there] - day).dt.days.to_numpy() / DAYS_PER_YEAR
    earlier_years = (day - pipe.first_day[there]).dt.days.to_numpy() / DAYS_PER_YEAR
    aged = weighted_years(years, 0 * years, -ageing_per_yr)
    ages = ageing.ages(pipe, past.threats)[there]
    forecast = (per_yr[there] * (ages * aged[:, None] + (1 - ages) * years[:, None])).sum()
    km = pipe.length_km.to_numpy()[there]
    scores = {OURS: per_yr[there].sum(axis=1) / km, OLDEST: -pipe.installed.to_numpy()[there], PAST: before / km}
    at = np.unique(np.r_[np.arange(0, 20, 0.5), np.arange(20, 101, 2)]) / 100
    curves = [
        pd.DataFrame({"method": name, "length": at, "found": gain_curve(one, km, after, at)})
        for name, one in scores.items()
    ]
    # The past rate of each main, carried on, and that of the leaks with no place.
    loose = share[~later & ~past.placed].sum() * (past.period.end - cut).days / (cut - past.period.start).days
    forecasts = {OURS: float(forecast), PAST: float((before / earlier_years) @ years + loose)}
    observed = round(after.sum() + share[later & ~past.placed].sum())
    return Backtest(cut, past.period.end, float(km.sum()), round(after.sum()), observed, forecasts, pd.concat(curves))


def at_cut(past: LeakHistory, cut: date, p: Parameters) -> Backtest:
    """Learn from what came before the cut, and score what came after."""
    early = past.before(cut)
    # Pipe laid later must not even lend its levels to the fit.
    known = np.flatnonzero(early.pipe.first_day < pd.Timestamp(cut))
    found = update(early.of_pipe(known), p).multipliers
    multipliers = np.zeros_like(past.per_yr)
    multipliers[known] = found.now
    return score(_ranked(past), cut, (past.per_yr * multipliers)[~is_counted(past.pipe)], found.ageing_per_yr)
