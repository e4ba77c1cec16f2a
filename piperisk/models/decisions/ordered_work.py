"""The year in which each order is carried out, with the money that the due digs leave."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from piperisk.models.decisions import orders
from piperisk.models.decisions.measures import BY_AREA, ON_THE_PIPE, RECURRING
from piperisk.models.decisions.optimisation import maximise
from piperisk.models.decisions.orders import REQUIRE, Decision
from piperisk.models.decisions.possible_work import REPAIR, VALVE, PossibleWork
from piperisk.models.types import Array, Ints

# Why an order is not in the programme.
NOTHING_TO_DO, LATER, NO_COST, FORBIDDEN, CLASHES, NO_MONEY = (
    "nothing_to_do",
    "later",
    "no_cost",
    "forbidden",
    "clashes",
    "no_money",
)
_GAP, _NODES = 1e-9, 2000


@dataclass(frozen=True)
class Job:
    """What a `decision` orders: a `level` of a measure on some segments, or some valves or digs, which are its `rows`.
    It is done in a `year` at a `cost`; or there is a reason why it is `unmet`, which may be an `other` decision."""

    decision: Decision
    level: int
    rows: Ints
    year: int = -1
    cost: float = 0.0
    unmet: str | None = None
    other: Decision | None = None

    @property
    def measure(self) -> str:
        return str(self.decision.measure)


def _job(work: PossibleWork, one: Decision, dig_year: Ints) -> Job:
    """An order for patrols or markers that names no level takes the cheapest that would help."""
    if one.measure not in work.terms.costs:
        return Job(one, 0, one.segments, unmet=NO_COST)
    if one.measure == "repair":
        soon_enough = (dig_year >= 0) & (dig_year <= max(one.last, 0))
        return Job(one, REPAIR, np.flatnonzero(np.isin(work.digs.segment, one.segments) & ~soon_enough))
    if one.measure == "remove_valve":
        return Job(one, VALVE, np.flatnonzero(np.isin(work.valves.segment, one.segments)))
    effects, pipe = work.effects, one.segments[work.free[one.segments]]
    levels = [
        at for at, (name, value) in enumerate(effects.levels) if name == one.measure and one.value in (None, value)
    ]
    if not levels:
        return Job(one, 0, one.segments, unmet=NO_COST)
    level = min(levels, key=lambda at: (not effects.helps[at, pipe].any(), effects.cost[at, pipe].max(initial=0)))
    return Job(one, level, pipe[effects.helps[level, pipe]])


def _without_overlap(jobs: Sequence[Job]) -> list[Job]:
    """Work that two orders ask for goes with the one that ends first. Two kinds of new pipe cannot both be laid."""
    found: list[Job] = []
    for job in sorted(jobs, key=lambda job: (job.decision.last, job.decision.number)):
        for other in (other for other in found if not other.unmet and not job.unmet):
            rival = other.measure == job.measure or {other.measure, job.measure} <= {*ON_THE_PIPE}
            if rival and other.level == job.level:
                job = replace(
                    job,
                    rows=np.setdiff1d(job.rows, other.rows),
                    other=other.decision if np.isin(job.rows, other.rows).any() else job.other,
                )
            elif rival and np.isin(job.rows, other.rows).any():
                job = replace(job, unmet=CLASHES, other=other.decision)
        found.append(job if len(job.rows) or job.unmet else replace(job, unmet=NOTHING_TO_DO))
    return found


def segments_of(work: PossibleWork, job: Job) -> Ints:
    table = {REPAIR: work.digs, VALVE: work.valves}.get(job.level)
    return job.rows if table is None else table.segment.to_numpy(int)[job.rows]


def _cost(work: PossibleWork, job: Job, year: int) -> float:
    if job.level in (REPAIR, VALVE):
        return float((work.digs if job.level == REPAIR else work.valves).cost.to_numpy(float)[job.rows].sum())
    each = work.with_services(work.effects, job.level, work.costs(work.effects, job.level, year))[job.rows]
    return float(each.sum() + (job.measure not in BY_AREA) * work.terms.set_up * len(np.unique(work.site[job.rows])))


def _options(work: PossibleWork, job: Job) -> list[Job]:
    """The job in each year that it could have. One whose years are past may have any."""
    one, years, found = job.decision, work.terms.years, []
    first, last = max(one.first, 0), years - 1 if one.last < 0 else min(one.last, years - 1)
    if first >= years:
        return [replace(job, unmet=LATER)]
    for year in range(int(first), int(last) + 1):
        vetoes = orders.vetoes(work.decisions, job.measure, year, years - 1 if job.measure in RECURRING else year)
        if veto := next((veto for veto in vetoes if np.isin(segments_of(work, job), veto.segments).any()), None):
            job = replace(job, other=veto)
        else:
            found.append(replace(job, year=year, cost=_cost(work, job, year)))
    return found or [replace(job, unmet=LATER if years <= one.last < np.inf else FORBIDDEN)]


def _may_wait(one: Decision, years: int) -> bool:
    """It ends after the programme does; or it is late already, and must not keep a review from being made."""
    return years <= one.last < np.inf or one.last < 0


def _placed(work: PossibleWork, jobs: Sequence[Job], money: Array) -> list[Job]:
    """As many as there is money for, those that cannot wait first; each where it is cheapest, and then soonest."""
    options, years = [_options(work, job) for job in jobs], len(money)
    owner = np.array([at for at, own in enumerate(options) for one in own if not one.unmet], int)
    flat = [one for own in options for one in own if not one.unmet]
    if not flat:
        return [own[0] for own in options]
    year, cost = np.array([one.year for one in flat]), np.array([one.cost for one in flat])
    recurs, least = np.array([one.measure in RECURRING for one in flat]), np.full(len(jobs), np.inf)
    np.minimum.at(least, owner, cost)
    need = np.array([1 if _may_wait(one.decision, years) else len(jobs) + 1 for one in flat])
    benefit = need * len(jobs) - 0.5 * (cost > least[owner] * (1 + 1e-9)) - 0.4 * year / years
    paid = (np.arange(years)[:, None] == year) | (np.arange(years)[:, None] > year) & recurs
    unit = max(money.max(), cost.max(), 1e-9) * 1e-4
    uses = csr_array(np.vstack([np.arange(len(jobs))[:, None] == owner, paid * cost / unit]))
    taken = maximise(benefit, uses, np.r_[np.ones(len(jobs)), money / unit], _GAP, _NODES)[0]
    chosen = {int(owner[at]): flat[at] for at in np.flatnonzero(taken)}
    left = (min(own, key=lambda one: one.cost) for own in options)
    return [chosen.get(at) or replace(one, year=-1, unmet=one.unmet or NO_MONEY) for at, one in enumerate(left)]


def scheduled(work: PossibleWork, money: Array, dig_year: Ints) -> list[Job]:
    """The jobs of every order, within each year's `money`. One that no year can pay for whole is spread over its years,
    segment by segment. What may wait and finds no room is for `LATER`."""
    jobs = _without_overlap([_job(work, one, dig_year) for one in work.decisions if one.kind == REQUIRE])
    unmet, wanted = [job for job in jobs if job.unmet], [job for job in jobs if not job.unmet]
    found = _placed(work, wanted, money)
    if any(job.unmet == NO_MONEY and len(job.rows) > 1 for job in found):
        spread = [
            replace(job, rows=rows)
            for job, whole in zip(wanted, found, strict=True)
            for rows in (job.rows[:, None] if whole.unmet == NO_MONEY else [job.rows])
        ]
        again = _placed(work, spread, money)
        found = (
            found if any(job.unmet == NO_MONEY and not _may_wait(job.decision, len(money)) for job in again) else again
        )
    waits = [job.unmet == NO_MONEY and _may_wait(job.decision, len(money)) for job in found]
    return [*unmet, *(replace(job, unmet=LATER) if later else job for job, later in zip(found, waits, strict=True))]
