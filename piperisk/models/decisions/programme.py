"""A programme of work: year by year, the due digs and then the measures with the most benefit.

The benefit of a measure is the harm that it avoids from its year to the horizon, discounted to that year. One that is
paid for every year counts that year's harm only. Years are counted from 0, the year after the review date.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from piperisk.models.amounts import AMOUNTS, VALUE
from piperisk.models.decisions import ordered_work
from piperisk.models.decisions.benefits import MeasureEffects
from piperisk.models.decisions.measures import BY_AREA, ON_THE_PIPE, RECURRING, REPLACEMENTS
from piperisk.models.decisions.optimisation import Candidates, best_choice
from piperisk.models.decisions.ordered_work import LATER, Job
from piperisk.models.decisions.orders import IN_THE_GROUND
from piperisk.models.decisions.possible_work import REPAIR, VALVE, PossibleWork
from piperisk.models.types import Array, Bools, Ints

OTHER_BUDGETS = (0.5, 2.0)  # as shares of the study's, for comparison


def funded_years(due: Ints, cost: Array, budget: Array) -> tuple[Ints, Array]:
    """Each excavation's year, or −1 if it has none; and each year's shortfall. They are in order of urgency.

    What a year cannot pay for is brought forward if an earlier year has room, and otherwise waits for the next.

    >>> year, short = funded_years(np.array([0, 1, 1, 1, 1]), np.full(5, 5.0), np.full(3, 10.0))
    >>> year.tolist(), short.tolist()
    ([0, 0, 1, 1, 2], [0.0, 5.0, 0.0])
    """
    years = len(budget)
    year, shortfall = np.full(len(due), -1), np.zeros(years)
    asked = np.bincount(due, cost, years)[:years]
    for k in range(years):
        left = budget[k]
        for i in np.flatnonzero((year < 0) & (due <= k)):
            if cost[i] <= left:
                year[i], left = k, left - cost[i]
            else:
                shortfall[k] += cost[i]
        later = np.flatnonzero((year < 0) & (due > k) & (due < years))
        for i in later[np.argsort(due[later], kind="stable")]:
            beyond = np.cumsum(asked[k + 1 :] - budget[k + 1 :])[due[i] - k - 1 :]
            if cost[i] <= left and beyond.max() > 0:
                year[i], left = k, left - cost[i]
                asked[due[i]] -= cost[i]
    return year, shortfall


@dataclass(frozen=True)
class Purchase:
    """One level of a measure on some segments, or some valves or digs, with the `cost` and the `gain` of each. A
    `decision` may have ordered it."""

    year: int
    level: int
    rows: Ints
    cost: Array
    gain: Array
    compulsory: bool = False
    decision: int = -1


@dataclass
class Allocation:
    """By year: what is `spent`, the part on `due_digs`, their `shortfall`, the solver's `gap`, and the `AMOUNTS`
    `avoided`. At first it holds the due digs alone. Each dig has its `dig_year`, and its pipe is `replaced_in` one.
    The `jobs` that decisions order have their money `set_aside` until their year."""

    work: PossibleWork
    budget: Array
    purchases: list[Purchase] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)

    def __post_init__(self) -> None:
        work = self.work
        self.effects, self.avoided = work.effects.branch(), np.zeros((len(work.growth), len(AMOUNTS)))
        self.spent, self.gap = np.zeros(len(work.growth)), np.zeros(work.terms.years)
        cost, due = work.digs.cost.to_numpy(float), work.digs.due.to_numpy(int)
        self.replaced_in = np.full(len(due), len(work.growth))
        self.dig_year, self.shortfall = funded_years(due, cost, self.budget)
        for year in np.unique(self.dig_year[self.dig_year >= 0]):
            self.dig(int(year), np.flatnonzero(self.dig_year == year), compulsory=True)
        self.due_digs, self.set_aside = self.spent[: work.terms.years].copy(), np.zeros(work.terms.years)

    def money(self, year: int) -> float:
        """While a due dig waits for money, nothing else is bought."""
        return 0.0 if self.shortfall[year] else max(self.budget[year] - self.spent[year] - self.set_aside[year], 0.0)

    def _paying(self, measure: str, year: int) -> slice:
        return slice(year, self.work.terms.years if measure in RECURRING else year + 1)

    def take_orders(self) -> Self:
        money = np.array([self.money(year) for year in range(self.work.terms.years)])
        self.jobs = ordered_work.scheduled(self.work, money, self.dig_year)
        for job in (job for job in self.jobs if not job.unmet):
            self.set_aside[self._paying(job.measure, job.year)] += job.cost
        return self

    def ordered(self, measures: Collection[str]) -> Ints:
        """The segments, valves or digs on which any of these measures is ordered, and so is not for choosing."""
        return np.concatenate(
            [
                np.zeros(0, int),
                *(job.rows for job in self.jobs if job.measure in measures and job.unmet in (None, LATER)),
            ]
        )

    def carry_out(self, year: int) -> None:
        """This year's jobs, those of one order together. Other work comes before new pipe, which may make it moot."""
        jobs = [job for job in self.jobs if job.year == year]
        for job in jobs:
            self.set_aside[self._paying(job.measure, year)] -= job.cost
        for job in sorted(
            {job.decision.number: job for job in jobs}.values(), key=lambda job: job.measure in REPLACEMENTS
        ):
            number = job.decision.number
            rows = np.sort(np.concatenate([one.rows for one in jobs if one.decision is job.decision]))
            if job.level == REPAIR:
                rows = rows[
                    (self.replaced_in[rows] > year) & ((self.dig_year[rows] < 0) | (self.dig_year[rows] > year))
                ]
                self._cancel_digs(np.where(np.isin(np.arange(len(self.dig_year)), rows), year, len(self.spent)))
            elif job.level != VALVE:
                rows = rows[self.effects.helps[job.level, rows]]
            if len(rows) and job.level == REPAIR:
                self.dig(year, rows, decision=number)
            elif len(rows):
                self.buy(year, job.level, rows, number)

    def dig(self, year: int, rows: Ints, compulsory: bool = False, decision: int = -1) -> None:
        cost = self.work.digs.cost.to_numpy(float)[rows]
        gain = self.work.dig_gain[rows] if compulsory else self.work.early_gain(rows)
        self.dig_year[rows] = year
        self.spent[year] += cost.sum()
        self.avoided[year:] += gain.sum(axis=0)[year:]
        self.purchases.append(Purchase(year, REPAIR, rows, cost, gain, compulsory, decision))

    def buy(self, year: int, level: int, rows: Ints, decision: int = -1) -> None:
        work, measure = self.work, "remove_valve" if level == VALVE else self.effects.levels[level][0]
        if level == VALVE:
            cost = work.valves.cost.to_numpy(float)[rows]
            gain = self.effects.remove_items(work.valves.segment.to_numpy(int)[rows], work.valve_modes[rows])
        else:
            rows = np.r_[rows, np.flatnonzero(np.isin(work.main, rows) & work.renews(self.effects, level))]
            cost, gain = work.costs(self.effects, level, year)[rows], self.effects.take(level, rows)
            if measure not in BY_AREA:
                cost[np.unique(work.site[rows], return_index=True)[1]] += work.terms.set_up
        self.spent[self._paying(measure, year)] += cost.sum()
        steady, aged = gain.sum(axis=0)
        self.avoided[year:] += steady + np.outer(work.growth[year:], aged)
        self.purchases.append(Purchase(year, level, rows, cost, gain, decision=decision))
        if measure in REPLACEMENTS:
            self._spare_digs(year, rows)

    def _spare_digs(self, year: int, segments: Ints) -> None:
        """No one digs for an anomaly in a later year than its pipe is replaced."""
        digs = self.work.digs
        self.replaced_in[np.isin(digs.segment, segments) & digs.within.to_numpy()] = year
        self._cancel_digs(self.replaced_in)

    def _cancel_digs(self, after: Ints) -> None:
        """Each that was to be done after its year in this list."""
        for place, one in enumerate(self.purchases):
            if one.level == REPAIR and (spared := after[one.rows] < one.year).any():
                self.spent[one.year] -= one.cost[spared].sum()
                self.due_digs[one.year] -= one.cost[spared].sum()
                kept = {name: getattr(one, name)[~spared] for name in ("rows", "cost", "gain")}
                self.purchases[place] = replace(one, **kept)
        self.purchases = [one for one in self.purchases if len(one.rows)]

    @property
    def unfunded(self) -> int:
        """How many excavations fall due within the programme, and are never paid for."""
        return int(((self.dig_year < 0) & (self.work.digs.due < self.work.terms.years)).sum())

    def avoided_by_later_digs(self) -> list[tuple[int, Array]]:
        """For the digs of each year after the first: that year, and what they take off each [year, amount] from
        then until their pipe is replaced."""
        digs = (one for one in self.purchases if one.level == REPAIR and one.year > 0)
        gain = self.work.dig_gain * (np.arange(len(self.work.growth)) < self.replaced_in[:, None])[..., None]
        return [(one.year, gain[one.rows].sum(axis=0)[one.year :]) for one in digs]

    def bought(self, levels: list[int]) -> Ints:
        """By choice, and not by order."""
        chosen = (one.rows for one in self.purchases if one.level in levels and one.decision < 0)
        return np.concatenate([np.zeros(0, int), *chosen])

    def open_to(self, measure: str, year: int) -> Bools:
        """The segments on which a measure may be chosen in this year."""
        found = self.work.free & self.work.allowed(measure, year)
        found[self.ordered([measure] if measure in BY_AREA else IN_THE_GROUND)] = False
        return found


def _replacements(effects: MeasureEffects) -> list[int]:
    return [level for level, (measure, _) in enumerate(effects.levels) if measure in REPLACEMENTS]


def _candidates(plan: Allocation, year: int) -> tuple[Candidates, Ints, Ints]:
    """This year's candidates, with the level of each and its segment, area, valve or dig."""
    work, effects, parts = plan.work, plan.effects, []
    span = max(len(work.site), len(work.valves), len(work.digs))
    unopened = work.free & ~work.counted  # a programme digs a main up once
    unopened[plan.bought([level for level, (name, _) in enumerate(effects.levels) if name not in BY_AREA])] = False
    on_the_pipe = [level for level, (name, _) in enumerate(effects.levels) if name in ON_THE_PIPE]

    def add(level: int, rows: Ints, cost: Array, benefit: Array, like: int, site: Ints | None = None) -> None:
        own, recurs = level * span + rows, level >= 0 and effects.levels[level][0] in RECURRING
        where, set_up = (own, 0.0) if site is None else (level * span + site, work.terms.set_up)
        parts.append(np.broadcast_arrays(cost, benefit, like * span + rows, where, set_up, recurs, level, rows))

    for level, (measure, _) in enumerate(effects.levels):
        fit = work.free if measure in BY_AREA else unopened if measure in REPLACEMENTS else unopened & ~work.obsolete
        rows = np.flatnonzero(effects.helps[level] & fit & plan.open_to(measure, year))
        benefit = work.benefit(effects.gain[level], year, measure in RECURRING)
        cost, benefit = (
            work.with_services(effects, level, one)[rows] for one in (work.costs(effects, level, year), benefit)
        )
        if measure in BY_AREA:
            alike = [other for other, (name, _) in enumerate(effects.levels) if name == measure]
            cost, benefit = (np.bincount(work.area[rows], one).astype(float) for one in (cost, benefit))
            whole_km, helped_km = (
                np.bincount(work.area, work.length_km),
                np.bincount(work.area[rows], work.length_km[rows]),
            )
            least_km = np.minimum(whole_km[: len(cost)], work.terms.least_area_km)
            areas = np.flatnonzero((helped_km >= least_km) & (helped_km > 0))
            areas = np.setdiff1d(areas, work.area[plan.bought(alike)])
            add(level, areas, cost[areas], benefit[areas], alike[0])
        else:
            add(level, rows, cost, benefit, on_the_pipe[0] if level in on_the_pipe else level, work.site[rows])
    rows = np.flatnonzero(work.allowed("remove_valve", year)[work.valves.segment.to_numpy(int)])
    rows = np.setdiff1d(rows, np.r_[plan.bought([VALVE]), plan.ordered(["remove_valve"])])
    gain = effects.of_items(work.valves.segment.to_numpy(int)[rows], work.valve_modes[rows])
    add(VALVE, rows, work.valves.cost.to_numpy(float)[rows], work.benefit(gain, year), VALVE)
    rows = np.flatnonzero(
        (plan.dig_year < 0) & (work.digs.due.to_numpy(int) >= work.terms.years) & (plan.replaced_in > year)
    )
    rows = np.setdiff1d(
        rows[work.allowed("repair", year)[work.digs.segment.to_numpy(int)[rows]]], plan.ordered(["repair"])
    )
    early = work.early_gain(rows) @ work.terms.aims
    add(REPAIR, rows, work.digs.cost.to_numpy(float)[rows], early @ work.weights(year), REPAIR)
    cost, benefit, group, site, set_up, recurs, level_of, rows = map(np.concatenate, zip(*parts, strict=True))
    net = work.terms.objective == VALUE
    found = Candidates(cost, benefit - net * cost, group - VALVE * span, site - VALVE * span, set_up, recurs, net)
    return found, level_of, rows


def _still_worth_it(plan: Allocation, year: int, level: int, rows: Ints) -> Ints:
    """Measures of one year are chosen as if each were alone. These are the segments or valves of the projects that are
    worth their cost after those already taken."""
    work, effects = plan.work, plan.effects
    if level == VALVE:
        gain = effects.of_items(work.valves.segment.to_numpy(int)[rows], work.valve_modes[rows])
        return rows[work.benefit(gain, year) > work.valves.cost.to_numpy(float)[rows]]
    measure = effects.levels[level][0]
    project, set_up = (work.area[rows], 0.0) if measure in BY_AREA else (work.site[rows], work.terms.set_up)
    net = work.benefit(effects.gain[level], year, measure in RECURRING) - work.costs(effects, level, year)
    net = work.with_services(effects, level, net)[rows]
    return rows[np.bincount(project, net)[project] > set_up]


def best(work: PossibleWork, budget: Array) -> Allocation:
    """Each year is chosen in turn, on the network as the years before have left it. For the objective `VALUE` it takes
    the most benefit beyond the cost, and so may leave money unspent."""
    plan = Allocation(work, budget).take_orders()
    for year in (year for year in range(work.terms.years) if not plan.shortfall[year]):
        plan.carry_out(year)
        candidates, levels, rows = _candidates(plan, year)
        yearly = min(plan.money(later) for later in range(year, work.terms.years))
        taken, plan.gap[year] = best_choice(candidates, plan.money(year), yearly)
        for level in np.unique(levels[taken])[::-1].tolist():
            chosen = rows[taken & (levels == level)]
            if level >= 0 and (measure := plan.effects.levels[level][0]) in BY_AREA:
                chosen = np.isin(work.area, chosen) & plan.effects.helps[level] & plan.open_to(measure, year)
                chosen = np.flatnonzero(chosen)
            if level == REPAIR:
                if len(chosen := chosen[plan.replaced_in[chosen] > year]):
                    plan.dig(year, chosen)
            elif len(chosen := _still_worth_it(plan, year, level, chosen) if candidates.net else chosen):
                plan.buy(year, level, chosen)
    return plan


def why_empty(plan: Allocation) -> str | None:
    """Why a programme has nothing but its due digs; None if it has more."""
    if not all(one.compulsory for one in plan.purchases):
        return None
    offers = _candidates(plan, 0)[0]
    if not (helps := offers.benefit + offers.net * offers.cost > 0).any():
        free = Allocation(replace(plan.work, decisions=()), plan.budget)
        return "forbidden" if plan.work.decisions and why_empty(free) != "nothing_helps" else "nothing_helps"
    money = max(map(plan.money, range(plan.work.terms.years)))
    return "not_worth_it" if offers.net and (offers.cost + offers.set_up)[helps].min() <= money else "too_dear"


def oldest_first(work: PossibleWork, budget: Array, installed: Array) -> Allocation:
    """The usual rule, for comparison: the due digs, then the oldest pipe that PE can replace. Where PE has no price,
    steel takes its place. It may save up, and it obeys the same decisions."""
    plan, level = Allocation(work, budget).take_orders(), _replacements(work.effects)[0]
    queue = np.flatnonzero(work.effects.helps[level] & work.free & ~work.counted)
    queue, saved = queue[np.lexsort((work.site[queue], installed[queue]))], 0.0
    for year in range(work.terms.years):
        plan.carry_out(year)
        now = queue[plan.open_to(work.effects.levels[level][0], year)[queue]]
        cost = work.with_services(plan.effects, level, work.costs(work.effects, level, year))[now]
        cost[np.unique(work.site[now], return_index=True)[1]] += work.terms.set_up
        saved += plan.money(year)
        if count := int(np.searchsorted(np.cumsum(cost), saved, "right")):
            plan.buy(year, level, now[:count])
            queue, saved = queue[~np.isin(queue, now[:count])], saved - cost[:count].sum()
    return plan


def comparisons(work: PossibleWork, installed: Array) -> Iterator[tuple[str, float, Allocation]]:
    """Name, share of the budget and result: the programme at other shares, oldest first if new pipe has a price, and
    the due digs alone, against which every benefit is claimed."""
    for share in OTHER_BUDGETS:
        yield "programme", share, best(work, share * work.terms.budget)
    for share in (1, *OTHER_BUDGETS) if _replacements(work.effects) else ():
        yield "oldest_first", share, oldest_first(work, share * work.terms.budget, installed)
    yield "digs_only", 1, Allocation(work, work.terms.budget)
