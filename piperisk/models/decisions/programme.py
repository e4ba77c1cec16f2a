"""A programme of work: year by year, the due digs and then the measures with the most benefit.

The benefit of a measure is the harm that it avoids from its year to the horizon, discounted to that year. One that is
paid for every year counts that year's harm only. Years are counted from 0, the year after the review date.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.amounts import AMOUNTS, VALUE
from piperisk.models.decisions.benefits import Assets, MeasureEffects, valve_rates
from piperisk.models.decisions.dig_rules import IMMEDIATE
from piperisk.models.decisions.later_measures import repair_year
from piperisk.models.decisions.measures import BY_AREA, ON_THE_PIPE, RECURRING, REPLACEMENTS, obsolete
from piperisk.models.decisions.optimisation import Candidates, best_choice
from piperisk.models.network.counted_services import main_of
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array, Bools, Ints, totals

OTHER_BUDGETS = (0.5, 2.0)  # as shares of the study's, for comparison
REPAIR, VALVE = -1, -2  # beside the levels of `MeasureEffects`


def due_years(due: pd.Series, as_of: date, horizon_years: int) -> Ints:
    """The year after the review date in which each is due, from 0. An overdue one is due in the first."""
    ends = [pd.Timestamp(as_of) + pd.DateOffset(years=k + 1) for k in range(horizon_years)]
    return np.searchsorted(np.array(ends, "datetime64[D]"), due.to_numpy("datetime64[D]"))


def funded_years(due: Ints, cost: Array, budget: float, years: int) -> tuple[Ints, Array]:
    """Each excavation's year, or −1 if it has none; and each year's shortfall. They are in order of urgency.

    What a year cannot pay for is brought forward if an earlier year has room, and otherwise waits for the next.

    >>> year, short = funded_years(np.array([0, 1, 1, 1, 1]), np.full(5, 5.0), 10, 3)
    >>> year.tolist(), short.tolist()
    ([0, 0, 1, 1, 2], [0.0, 5.0, 0.0])
    """
    year, shortfall = np.full(len(due), -1), np.zeros(years)
    asked = np.bincount(due, cost, years)[:years]
    for k in range(years):
        left = budget
        for i in np.flatnonzero((year < 0) & (due <= k)):
            if cost[i] <= left:
                year[i], left = k, left - cost[i]
            else:
                shortfall[k] += cost[i]
        later = np.flatnonzero((year < 0) & (due > k) & (due < years))
        for i in later[np.argsort(due[later], kind="stable")]:
            beyond = np.cumsum(asked[k + 1 :] - budget)[due[i] - k - 1 :]
            if cost[i] <= left and beyond.max() > 0:
                year[i], left = k, left - cost[i]
                asked[due[i]] -= cost[i]
    return year, shortfall


@dataclass(frozen=True)
class Terms:
    """A programme's `budget` for each of its `years`, and its `objective`: an amount, or the `VALUE` of all that have
    `values`. `costs` are by measure, per km where they go by length. Patrols and markers are ordered for no less than
    `least_area_km`, or a whole area."""

    budget: float
    currency: str
    years: int
    objective: str
    discount_rate: float
    costs: Mapping[str, Any]
    values: Mapping[str, float]
    least_area_km: float

    @property
    def prices(self) -> Array:
        """Of one of each of `AMOUNTS`, in money."""
        return np.array([self.values.get(name, 0.0) for name in AMOUNTS])

    @property
    def aims(self) -> Array:
        """What one of each of `AMOUNTS` counts for in the objective."""
        return self.prices if self.objective == VALUE else np.array([name == self.objective for name in AMOUNTS], float)

    @property
    def set_up(self) -> float:
        """What each site costs, whatever is done there."""
        return float(self.costs.get("per_project", 0.0))


def usual_objective(p: Parameters) -> str:
    """Casualties, where the basis gives them."""
    return "casualties" if p.basis in AMOUNTS["casualties"].bases else "risk"


@dataclass(frozen=True)
class PossibleWork:
    """All that could be done, and how it is valued.

    Each segment has a `site`, where work in the ground shares the cost of setting up, and an `area`, which is patrolled
    as a whole. It is `free` unless the study already has measures for it in a later year, and `obsolete` if it is of a
    material that is replaced, not protected. `counted` services are renewed only with their `main`, which is −1 for
    all other pipe, and add nothing to `length_km`. `growth` is the ageing factor of each year. `valves` have a
    `segment` and a `cost`, with their failures in `valve_modes`. `digs` are in order of urgency with a `cost` and a
    `due` year, may lie `within` one segment, and remove `dig_gain`[dig, year, amount].
    """

    effects: MeasureEffects
    site: Ints
    area: Ints
    free: Bools
    obsolete: Bools
    counted: Bools
    main: Ints
    length_km: Array
    valves: pd.DataFrame
    valve_modes: Array
    digs: pd.DataFrame
    dig_gain: Array
    growth: Array
    terms: Terms

    def weights(self, year: int, recurs: bool = False) -> Array:
        """The discount on each year of the horizon in which a measure taken in this year counts."""
        later = np.arange(len(self.growth)) - year
        return np.asarray((later == 0 if recurs else later >= 0) / (1 + self.terms.discount_rate) ** later)

    def benefit(self, gain: Array, year: int, recurs: bool = False) -> Array:
        weights = self.weights(year, recurs)
        return np.asarray(gain @ self.terms.aims @ [weights.sum(), weights @ self.growth])

    def early_gain(self, digs: Ints) -> Array:
        """A dig will be done when it is due anyway, so doing it sooner buys only the years before."""
        return self.dig_gain[digs] * (np.arange(len(self.growth)) < self.digs.due.to_numpy(int)[digs, None])[..., None]


def possible_work(
    assets: Assets,
    items: Array,
    dig_gain: Array,
    reaches: pd.DataFrame,
    planned: pd.DataFrame,
    terms: Terms,
    p: Parameters,
) -> PossibleWork:
    """What a programme chooses from. The segments have their `projects.places`, `dig_gain` is by excavation, and
    `items` are the failures a year of listed equipment [segment, mode]. What is already `planned` for later years is
    left out. So is an excavation if each of its digs, which have these `reaches`, is repaired whole and in time.
    """
    segments, horizon = assets.segments, dig_gain.shape[1]
    free = ~segments.index.isin(planned.segment[planned.measure != "repair"])
    valves, digs = assets.removable_valves(terms.costs), assets.priced_excavations(terms.costs)
    valves = valves[free[valves.segment]]
    late = repair_year(reaches, planned) > due_years(reaches.due, assets.as_of, horizon)
    digs = digs[digs.excavation.isin(reaches.excavation[late])]
    digs = digs.assign(can_wait=digs.urgency != IMMEDIATE).sort_values(["can_wait", "due", "excavation"])
    beyond = digs.end_km >= segments.end_km.to_numpy()[digs.segment]
    return PossibleWork(
        effects=MeasureEffects(assets, items, terms.costs, p),
        site=segments.site.to_numpy(),
        area=segments.zone.to_numpy(),
        free=free,
        obsolete=obsolete(segments, terms.costs, p),
        counted=segments.counted.to_numpy(),
        main=main_of(segments),
        length_km=(segments.length_km * ~segments.counted).to_numpy(),
        valves=valves,
        valve_modes=valve_rates(valves, segments, p),
        digs=digs.assign(due=due_years(digs.due, assets.as_of, horizon), within=~beyond),
        dig_gain=dig_gain[digs.index],
        growth=assets.multipliers.growth(horizon),
        terms=terms,
    )


@dataclass(frozen=True)
class Purchase:
    """One level of a measure on some segments, or some valves or digs, with the `cost` and the `gain` of each."""

    year: int
    level: int
    rows: Ints
    cost: Array
    gain: Array
    compulsory: bool = False


@dataclass
class Allocation:
    """By year: what is `spent`, the part on `due_digs`, their `shortfall`, the solver's `gap`, and the `AMOUNTS`
    `avoided`. At first it holds the due digs alone. Each dig has its `dig_year`, and its pipe is `replaced_in` one."""

    work: PossibleWork
    budget: float
    purchases: list[Purchase] = field(default_factory=list)

    def __post_init__(self) -> None:
        work = self.work
        self.effects, self.avoided = work.effects.branch(), np.zeros((len(work.growth), len(AMOUNTS)))
        self.spent, self.gap = np.zeros(len(work.growth)), np.zeros(work.terms.years)
        cost, due = work.digs.cost.to_numpy(float), work.digs.due.to_numpy(int)
        self.replaced_in = np.full(len(due), len(work.growth))
        self.dig_year, self.shortfall = funded_years(due, cost, self.budget, work.terms.years)
        for year in np.unique(self.dig_year[self.dig_year >= 0]):
            self.dig(int(year), np.flatnonzero(self.dig_year == year), compulsory=True)
        self.due_digs = self.spent[: work.terms.years].copy()

    def money(self, year: int) -> float:
        """While a due dig waits for money, nothing else is bought."""
        return 0.0 if self.shortfall[year] else max(self.budget - self.spent[year], 0.0)

    def dig(self, year: int, rows: Ints, compulsory: bool = False) -> None:
        cost = self.work.digs.cost.to_numpy(float)[rows]
        gain = self.work.dig_gain[rows] if compulsory else self.work.early_gain(rows)
        self.dig_year[rows] = year
        self.spent[year] += cost.sum()
        self.avoided[year:] += gain.sum(axis=0)[year:]
        self.purchases.append(Purchase(year, REPAIR, rows, cost, gain, compulsory))

    def renews(self, level: int) -> Bools:
        """The counted services that this level would renew with their mains."""
        replaces = self.effects.levels[level][0] in REPLACEMENTS
        return np.asarray(self.effects.helps[level] & self.work.free & (self.work.main >= 0) & replaces)

    def with_services(self, level: int, amounts: Array) -> Array:
        """Each segment's cost or benefit of a level, with that of the services that would be renewed with it."""
        own = self.renews(level)
        return np.asarray(amounts + totals(self.work.main[own], amounts[own], len(amounts)))

    def buy(self, year: int, level: int, rows: Ints) -> None:
        work, measure = self.work, "remove_valve" if level == VALVE else self.effects.levels[level][0]
        if level == VALVE:
            cost = work.valves.cost.to_numpy(float)[rows]
            gain = self.effects.remove_items(work.valves.segment.to_numpy(int)[rows], work.valve_modes[rows])
        else:
            rows = np.r_[rows, np.flatnonzero(np.isin(work.main, rows) & self.renews(level))]
            cost, gain = self.effects.cost[level, rows], self.effects.take(level, rows)
            if measure not in BY_AREA:
                cost[np.unique(work.site[rows], return_index=True)[1]] += work.terms.set_up
        self.spent[year : work.terms.years if measure in RECURRING else year + 1] += cost.sum()
        steady, aged = gain.sum(axis=0)
        self.avoided[year:] += steady + np.outer(work.growth[year:], aged)
        self.purchases.append(Purchase(year, level, rows, cost, gain))
        if measure in REPLACEMENTS:
            self._spare_digs(year, rows)

    def _spare_digs(self, year: int, segments: Ints) -> None:
        """No one digs for an anomaly in a later year than its pipe is replaced."""
        digs = self.work.digs
        self.replaced_in[np.isin(digs.segment, segments) & digs.within.to_numpy()] = year
        for place, one in enumerate(self.purchases):
            if one.level == REPAIR and (spared := self.replaced_in[one.rows] < one.year).any():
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
        return np.concatenate([np.zeros(0, int), *(one.rows for one in self.purchases if one.level in levels)])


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
        rows = np.flatnonzero(effects.helps[level] & fit)
        benefit = work.benefit(effects.gain[level], year, measure in RECURRING)
        cost, benefit = (plan.with_services(level, one)[rows] for one in (effects.cost[level], benefit))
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
    rows = np.setdiff1d(np.arange(len(work.valves)), plan.bought([VALVE]))
    gain = effects.of_items(work.valves.segment.to_numpy(int)[rows], work.valve_modes[rows])
    add(VALVE, rows, work.valves.cost.to_numpy(float)[rows], work.benefit(gain, year), VALVE)
    rows = np.flatnonzero(
        (plan.dig_year < 0) & (work.digs.due.to_numpy(int) >= work.terms.years) & (plan.replaced_in > year)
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
    net = work.benefit(effects.gain[level], year, measure in RECURRING) - effects.cost[level]
    net = plan.with_services(level, net)[rows]
    return rows[np.bincount(project, net)[project] > set_up]


def best(work: PossibleWork, budget: float) -> Allocation:
    """Each year is chosen in turn, on the network as the years before have left it. For the objective `VALUE` it takes
    the most benefit beyond the cost, and so may leave money unspent."""
    plan = Allocation(work, budget)
    for year in (year for year in range(work.terms.years) if not plan.shortfall[year]):
        candidates, levels, rows = _candidates(plan, year)
        yearly = min(plan.money(later) for later in range(year, work.terms.years))
        taken, plan.gap[year] = best_choice(candidates, plan.money(year), yearly)
        for level in np.unique(levels[taken])[::-1].tolist():
            chosen = rows[taken & (levels == level)]
            if level >= 0 and plan.effects.levels[level][0] in BY_AREA:
                chosen = np.flatnonzero(np.isin(work.area, chosen) & plan.effects.helps[level] & work.free)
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
        return "nothing_helps"
    money = max(map(plan.money, range(plan.work.terms.years)))
    return "not_worth_it" if offers.net and (offers.cost + offers.set_up)[helps].min() <= money else "too_dear"


def oldest_first(work: PossibleWork, budget: float, installed: Array) -> Allocation:
    """The usual rule, for comparison: the due digs, then the oldest pipe that PE can replace. Where PE has no price,
    steel takes its place. It may save up."""
    plan, level = Allocation(work, budget), _replacements(work.effects)[0]
    queue = np.flatnonzero(work.effects.helps[level] & work.free & ~work.counted)
    queue, saved = queue[np.lexsort((work.site[queue], installed[queue]))], 0.0
    for year in range(work.terms.years):
        cost, saved = plan.with_services(level, work.effects.cost[level])[queue], saved + plan.money(year)
        cost[np.unique(work.site[queue], return_index=True)[1]] += work.terms.set_up
        if count := int(np.searchsorted(np.cumsum(cost), saved, "right")):
            plan.buy(year, level, queue[:count])
            queue, saved = queue[count:], saved - cost[:count].sum()
    return plan


def comparisons(work: PossibleWork, installed: Array) -> Iterator[tuple[str, float, Allocation]]:
    """Name, share of the budget and result: the programme at other shares, oldest first if new pipe has a price, and
    the due digs alone, against which every benefit is claimed."""
    for share in OTHER_BUDGETS:
        yield "programme", share, best(work, share * work.terms.budget)
    for share in (1, *OTHER_BUDGETS) if _replacements(work.effects) else ():
        yield "oldest_first", share, oldest_first(work, share * work.terms.budget, installed)
    yield "digs_only", 1, Allocation(work, work.terms.budget)
