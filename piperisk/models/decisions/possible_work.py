"""The terms of a programme, and all that it may choose from. Years are counted from 0, the year after the review
date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.amounts import AMOUNTS, VALUE
from piperisk.models.decisions import orders
from piperisk.models.decisions.benefits import Assets, MeasureEffects, valve_rates
from piperisk.models.decisions.dig_rules import IMMEDIATE
from piperisk.models.decisions.later_measures import repair_year
from piperisk.models.decisions.measures import RECURRING, REPLACEMENTS, obsolete
from piperisk.models.decisions.orders import Decision
from piperisk.models.network.counted_services import main_of
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array, Bools, Ints, totals

REPAIR, VALVE = -1, -2  # beside the levels of `MeasureEffects`


def due_years(due: pd.Series, as_of: date, horizon_years: int) -> Ints:
    """The year after the review date in which each is due, from 0. An overdue one is due in the first."""
    ends = [pd.Timestamp(as_of) + pd.DateOffset(years=k + 1) for k in range(horizon_years)]
    return np.searchsorted(np.array(ends, "datetime64[D]"), due.to_numpy("datetime64[D]"))


@dataclass(frozen=True)
class Terms:
    """A programme's `budget` in each of its years, and its `objective`: an amount, or the `VALUE` of all that have
    `values`. `costs` are by measure, per km where they go by length. Patrols and markers are ordered for no less than
    `least_area_km`, or a whole area."""

    budget: Array
    currency: str
    objective: str
    discount_rate: float
    costs: Mapping[str, Any]
    values: Mapping[str, float]
    least_area_km: float

    @property
    def years(self) -> int:
        return len(self.budget)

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
    `due` year, may lie `within` one segment, and remove `dig_gain`[dig, year, amount]. The `decisions` are those in
    force.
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
    decisions: Sequence[Decision]

    def allowed(self, measure: str, year: int) -> Bools:
        """The segments on which no decision forbids a measure to be taken in this year."""
        last = self.terms.years - 1 if measure in RECURRING else year
        return orders.allowed(self.decisions, measure, year, last, len(self.site))

    def costs(self, effects: MeasureEffects, level: int, year: int) -> Array:
        """What a level costs on each segment in this year. Services share the road works of their main."""
        shares = orders.cost_shares(self.decisions, effects.levels[level][0], year, len(self.site))
        return np.asarray(effects.cost[level] * np.where(self.main >= 0, shares[self.main], shares))

    def renews(self, effects: MeasureEffects, level: int) -> Bools:
        """The counted services that this level would renew with their mains."""
        replaces = effects.levels[level][0] in REPLACEMENTS
        return np.asarray(effects.helps[level] & self.free & (self.main >= 0) & replaces)

    def with_services(self, effects: MeasureEffects, level: int, amounts: Array) -> Array:
        """Each segment's cost or benefit of a level, with that of the services that would be renewed with it."""
        own = self.renews(effects, level)
        return np.asarray(amounts + totals(self.main[own], amounts[own], len(amounts)))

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
    decisions: Sequence[Decision],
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
        decisions=decisions,
    )
