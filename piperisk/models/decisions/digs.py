"""The dig list: each anomaly against the rules, its due date, and the excavation that it shares with others.

Days are counted from the anomaly's listing, so that the dates do not depend on the review date.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from piperisk.models.anomalies.status import EVALUATED, NOTHING_FOUND
from piperisk.models.burst import burst_mpa
from piperisk.models.decisions import dig_rules
from piperisk.models.decisions.dig_rules import (
    CLEARED,
    COMPARISONS,
    EVALUATE,
    IMMEDIATE,
    ONE_YEAR,
    SCHEDULED,
    SIZES,
    TWO_YEAR,
    URGENCIES,
    Rule,
)
from piperisk.models.decisions.dig_sizes import ENDLESS_MM, Sizes
from piperisk.models.inspections.earlier import CUT_OUT, FOUND_HARMLESS, IN_DOUBT, NOT_FOUND
from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, Array, Bools, Ints

_NO_RULE = Rule("no_rule", "no rule can clear it", EVALUATE)
_GROWS = Rule("grows", "grows to a dig criterion", SCHEDULED)
OVER_LIMIT = Rule("over_limit", "takes its kilometre over the limit", SCHEDULED)
_DOUBTS = {
    FOUND_HARMLESS: Rule(FOUND_HARMLESS, "immediate in an earlier listing, and not in a later one", EVALUATE),
    NOT_FOUND: Rule(NOT_FOUND, "due by an earlier listing, and not surely found again", EVALUATE),
    CUT_OUT: Rule(CUT_OUT, "immediate, and seems to be cut out with no repair on record", EVALUATE),
    NOTHING_FOUND: Rule(NOTHING_FOUND, "immediate, but the crew found nothing there", EVALUATE),
}
_NOT_THERE = Rule(NOTHING_FOUND, "the crew found nothing there", CLEARED)
_EVALUATED = Rule(EVALUATED, "closed by an engineer's evaluation", CLEARED)
_LABELS = (*URGENCIES, CLEARED)
_YEARS = {ONE_YEAR: 1, TWO_YEAR: 2}
_BLOCK = 8192  # stays in the processor's cache
_HALVINGS = 16  # to the day, over 179 years


def depth_at_burst_mm(pipe: dict[str, Array], pressure_mpa: Array, model: str) -> Array:
    """The depth at which the burst pressure falls to this; the wall if it never does, or is unknown."""
    depths = np.zeros_like(pressure_mpa)
    for rows in (slice(first, first + _BLOCK) for first in range(0, len(depths), _BLOCK)):
        part = {name: np.broadcast_to(values, depths.shape)[rows] for name, values in pipe.items()}
        depth, step = depths[rows], part["wall_mm"]
        for _ in range(13):  # to a hundredth of a per cent of the wall
            step = step / 2
            depth += step * ~(burst_mpa(model, depth_mm=depth + step, **part) <= pressure_mpa[rows])
    return depths


def criterion_depth_share(pipe: dict[str, Array], burst_at_mpa: Array, model: str, deepest_share: float) -> Array:
    """The share of the wall at which metal loss bursts at this pressure, or is too deep whatever its length."""
    return np.asarray(np.minimum(depth_at_burst_mm(pipe, burst_at_mpa, model) / pipe["wall_mm"], deepest_share))


def over_limit_yr(defects: pd.DataFrame, at_crossing: pd.DataFrame) -> Array:
    """Years until each defect takes its kilometre over the limit; NaN if it does not within the horizon.

    It does so alone at the end of its `dig_life_yr`, or sooner as the largest in the year that the kilometre
    crosses. `at_crossing` has the `ultimate` failures of each `feature` of such a `km`, in that `year`.
    """
    ordered = at_crossing.sort_values(["ultimate", "feature"], ascending=[False, True], na_position="first")
    largest = ordered.drop_duplicates("km").set_index("feature").year
    return np.asarray(np.fmin(defects.dig_life_yr.to_numpy(float), defects.feature.map(largest).to_numpy(float)))


def with_last_rules(rules: Sequence[Rule]) -> list[Rule]:
    """These rules and those that always follow them, in the order of their `rule_number`."""
    return [*rules, _NO_RULE, _EVALUATED, _GROWS, OVER_LIMIT, _NOT_THERE, *_DOUBTS.values()]


class _Case:
    """Some anomalies beside the rules. One that has been evaluated meets no rule that asks for that, and still meets
    those that ask for a dig."""

    def __init__(self, anomalies: pd.DataFrame, rules: Sequence[Rule], p: Parameters) -> None:
        self.rules = rules = [*rules, _NO_RULE, _EVALUATED]
        self.known = dig_rules.facts(anomalies, p)
        self.sizes = Sizes(anomalies, self.known["on_brittle_seam"], p)
        self.applies = np.array([rule.applies(self.known) for rule in rules])
        self.limits = {i: rule.limit(p) for i, rule in enumerate(rules) if rule.size and self.applies[i].any()}
        self.location_class = anomalies.location_class.to_numpy(int) - 1
        labels = [[_LABELS.index(name) for name in (rule.urgency, rule.in_hca or rule.urgency)] for rule in rules]
        self.urgency = np.array(labels, np.int8)[:, self.known["hca"].astype(int)]
        self.asks = self.applies & (self.urgency == _LABELS.index(EVALUATE)) & anomalies.evaluated_on.notna().to_numpy()
        self.applies &= ~self.asks

    def holds(self, applies: Bools, rows: Ints, days: Array) -> Bools:
        """[rule, row]: whether each rule holds on these days, of those that `applies` lets through."""
        found = applies.copy()
        asked = [i for i in self.limits if found[i].any()]
        sizes = self.sizes.at(rows, days, {str(self.rules[i].size) for i in asked})
        for i in asked:
            how, limit = self.limits[i]
            found[i] &= COMPARISONS[how](sizes[str(self.rules[i].size)], limit[self.location_class[rows]])
        return found

    def first_day(self, urgency: str, by: Array) -> Array:
        """The first day on which a rule of this urgency holds; infinite if none does `by` then."""
        applies = self.applies & (self.urgency == _LABELS.index(urgency))
        found, rows = np.full(len(by), np.inf), np.flatnonzero(applies.any(axis=0))
        rows = rows[self.holds(applies[:, rows], rows, by[rows]).any(axis=0)]
        applies, last_clear = applies[:, rows], np.full(len(rows), -1.0)
        for step in 2.0 ** np.arange(_HALVINGS if len(rows) else 0)[::-1]:
            last_clear += step * ~self.holds(applies, rows, last_clear + step).any(axis=0)
        found[rows] = last_clear + 1
        return found


def _anniversary_days(anomalies: pd.DataFrame, years: Array | int) -> Array:
    """Days from the listing to this anniversary of its discovery."""
    discovered = anomalies.discovered.to_numpy("datetime64[D]")
    month = discovered.astype("datetime64[M]")
    later = month + 12 * np.asarray(years, int)
    day = np.minimum(later.astype("datetime64[D]") + (discovered - month), (later + 1).astype("datetime64[D]") - 1)
    return np.asarray((day - anomalies.date.to_numpy("datetime64[D]")).astype(float))


def _limit_day(anomalies: pd.DataFrame, hca: Bools, discovered: Array) -> Array:
    """The review finds only the year in which a kilometre crosses its limit. So the dig is due on the anniversary of
    discovery before that, with at least the year or two that the rules allow."""
    crosses_yr = anomalies.over_limit_yr.to_numpy(float)
    since_yr = (anomalies.listed_days.to_numpy(float) - discovered + 1) / DAYS_PER_YEAR
    years = np.maximum(
        np.floor(since_yr + np.nan_to_num(crosses_yr)), np.where(hca, _YEARS[ONE_YEAR], _YEARS[TWO_YEAR])
    )
    return np.where(np.isnan(crosses_yr), np.inf, _anniversary_days(anomalies, years))


def _safe_pressure_mpa(anomalies: pd.DataFrame, lowest_ratio: Array, cut: Bools, p: Parameters) -> Array:
    """The lower of design factor × burst pressure and, where a rule cuts it, a share of the operating pressure.

    A design factor on the burst pressure does not answer a dent, or a defect that is about to leak.
    """
    factor, pressure = anomalies.design_factor.to_numpy(float), anomalies.pressure_mpa.to_numpy(float)
    operating = np.fmin(anomalies.operating_mpa.to_numpy(float), pressure)
    cut = cut | (anomalies.has_dent | anomalies.has_buckle | anomalies.beyond_range).to_numpy(bool)
    most = np.where(cut | np.isnan(lowest_ratio), p["digs.pressure_cut"] * operating, pressure)
    return np.asarray(np.fmin(factor * lowest_ratio * pressure, most))


def then_and_now(anomalies: pd.DataFrame, rules: Sequence[Rule], p: Parameters) -> pd.DataFrame:
    """Whether each `was_immediate` on the day of its listing, when it `was_due` if a rule then asked for a dig, and
    whether by the review date it `is_due`: it meets a rule that does not clear it. `anomalies` are as for `judged`."""
    case, rows, today = _Case(anomalies, rules, p), np.arange(len(anomalies)), anomalies.listed_days.to_numpy(float)
    then, now = (case.urgency[case.holds(case.applies, rows, days).argmax(axis=0), rows] for days in (0 * today, today))
    found = {"was_immediate": then == _LABELS.index(IMMEDIATE), "is_due": now != _LABELS.index(CLEARED)}
    allowed = np.array([_YEARS.get(name, 0 if name == IMMEDIATE else -1) for name in _LABELS])[then]
    due = anomalies.date.to_numpy("datetime64[D]") + _anniversary_days(anomalies, allowed).astype("timedelta64[D]")
    found["was_due"] = np.where(allowed >= 0, due, np.datetime64("NaT"))
    return pd.DataFrame(found, pd.Index(anomalies.feature))


def _in_doubt(anomalies: pd.DataFrame, urgency: Ints, due: Array, discovered: Array) -> list[tuple[Rule, Bools]]:
    """What a later listing or a crew has cast doubt on, with the rule that then holds in place of its own."""
    dug_days = (anomalies.nothing_found_on - anomalies.date).dt.days.to_numpy(float)
    was_immediate = (urgency == _LABELS.index(IMMEDIATE)) & (due <= np.maximum(dug_days, discovered))
    listed = (urgency != _LABELS.index(EVALUATE)) & (urgency != _LABELS.index(CLEARED))
    return [
        (_NOT_THERE, ~np.isnan(dug_days) & listed),
        *((_DOUBTS[fate], (anomalies.fate == fate).to_numpy(bool)) for fate in IN_DOUBT),
        (_DOUBTS[NOTHING_FOUND], was_immediate),
    ]


def judged(anomalies: pd.DataFrame, rules: Sequence[Rule], horizon_years: int, p: Parameters) -> pd.DataFrame:
    """Each anomaly's `urgency` and `rule_number` on the review date, the day it is `due`, and the sizes behind them.

    A dig is due when the time that its rule allows has run from discovery. One that meets the rule only by growing is
    due on the day that it does, if that is later. One that is in doubt is to be evaluated, by that same day. Whatever
    is immediate or overdue has a safe pressure. `anomalies` are those of `dig_sizes.cautious`; `listed_days` is the
    review date, and `over_limit_yr` when each takes its kilometre over the limit. A `limit_due` that an earlier review
    set for that is never put off.
    """
    case, rules = _Case(anomalies, rules, p), with_last_rules(rules)
    rows, today = np.arange(len(anomalies)), anomalies.listed_days.to_numpy(float)
    holds = case.holds(case.applies, rows, today)
    number = holds.argmax(axis=0)
    urgency = case.urgency[number, rows]
    if case.asks.any():
        closed = (case.holds(case.asks, rows, today) & (np.arange(len(holds))[:, None] < number)).any(axis=0)
        number[closed & (urgency == _LABELS.index(CLEARED))] = rules.index(_EVALUATED)

    discovered, horizon = _anniversary_days(anomalies, 0), today + horizon_years * DAYS_PER_YEAR
    due = np.where(urgency == _LABELS.index(EVALUATE), discovered + p["digs.evaluate_within_days"], np.inf)
    for name, years in _YEARS.items():
        due = np.minimum(due, np.maximum(case.first_day(name, horizon), _anniversary_days(anomalies, years)))
    immediate = urgency == _LABELS.index(IMMEDIATE)
    by = np.where(immediate, today, np.where(np.isfinite(due), due, horizon))
    due = np.minimum(due, np.maximum(case.first_day(IMMEDIATE, by), discovered))
    first_due = (anomalies.first_due - anomalies.date).dt.days.to_numpy(float)
    due = np.where(
        np.isin(urgency, [_LABELS.index(name) for name in (IMMEDIATE, *_YEARS)]), np.fmin(due, first_due), due
    )
    limit = _limit_day(anomalies, case.known["hca"], discovered)
    limit = np.fmin(limit, (anomalies.limit_due - anomalies.date).dt.days.to_numpy(float))
    scheduled = (urgency == _LABELS.index(CLEARED)) & np.isfinite(np.minimum(due, limit))
    number = np.where(scheduled, np.where(due <= limit, rules.index(_GROWS), rules.index(OVER_LIMIT)), number)
    urgency, due = np.where(scheduled, _LABELS.index(SCHEDULED), urgency), np.minimum(due, limit)
    for rule, doubted in _in_doubt(anomalies, urgency, due, discovered):
        number[doubted], urgency[doubted] = rules.index(rule), _LABELS.index(rule.urgency)
    due = np.where(np.isfinite(due), due, discovered)

    now, safe = case.sizes.at(rows, today, SIZES), np.full(len(rows), np.nan)
    if len(urgent := np.flatnonzero((immediate | (due < today)) & (urgency != _LABELS.index(CLEARED)))):
        worst = case.sizes.at(urgent, today[urgent], SIZES, ENDLESS_MM)
        cut = np.asarray(holds[[rule.cut_pressure for rule in case.rules]][:, urgent].any(axis=0))
        lowest = np.fmin(worst["loss_burst_ratio"], worst["crack_burst_ratio"])
        safe[urgent] = _safe_pressure_mpa(anomalies.iloc[urgent], lowest, cut, p)
    return anomalies[["feature", "from_km", "to_km"]].assign(
        urgency=pd.Categorical.from_codes(urgency, pd.Index(_LABELS)),
        priority=urgency,
        rule_number=number,
        due=anomalies.date.to_numpy("datetime64[D]") + due.astype("timedelta64[D]"),
        limit_due=anomalies.date + pd.to_timedelta(np.where(np.isfinite(limit), limit, np.nan), "D"),
        safe_pressure_mpa=safe,
        assessed_depth_pct=100 * now["crack_depth_share"],
        assessed_burst_mpa=np.fmin(now["loss_burst_ratio"], now["crack_burst_ratio"]) * anomalies.pressure_mpa,
    )


def once_each(found: pd.DataFrame, shared: pd.DataFrame) -> pd.DataFrame:
    """Where several readings of one anomaly are `judged`, and any is to be dug, only the most urgent stays.

    It takes the earliest date, the lowest safe pressure and the whole reach of them all. An earlier reading that is in
    doubt stands on the newest row, and is a dig if that has a year or two. `shared` has the `anomaly_id` and `fate` of
    such features.
    """
    own = found.merge(shared, on="feature")
    asks = (own.urgency == EVALUATE) & ~own.fate.isin(IN_DOUBT)  # which a dig with a date answers
    own = own.assign(order=own.priority.mask(asks, _LABELS.index(TWO_YEAR)), asks=asks)
    own = own.sort_values(["order", "asks", "feature"], ascending=[True, True, False])
    if (listed := own[own.urgency != CLEARED]).empty:
        return found
    first, own = (
        listed.drop_duplicates("anomaly_id").set_index("anomaly_id"),
        own[own.anomaly_id.isin(listed.anomaly_id)],
    )
    newest = own.sort_values("feature").drop_duplicates("anomaly_id", keep="last").set_index("anomaly_id")
    doubted = first.index[first.fate.isin(IN_DOUBT)]
    dug = doubted[newest.urgency[doubted].isin(_YEARS)]
    first.loc[doubted, "feature"], first.loc[dug, ["urgency", "priority"]] = (
        newest.feature,
        newest[["urgency", "priority"]],
    )
    least, reach = (
        listed.groupby("anomaly_id")[["due", "limit_due", "safe_pressure_mpa"]].min(),
        own.groupby("anomaly_id"),
    )
    first = first.assign(**least, from_km=reach.from_km.min(), to_km=reach.to_km.max())
    return pd.concat([found[~found.feature.isin(own.feature)], first[list(found)]]).sort_values("feature")


def excavation_numbers(digs: pd.DataFrame, gap_km: float) -> Ints:
    """Numbers from 1, for digs in order of `pipeline` and `from_km`, each of which reaches `to_km`.

    A dig shares the excavation before it if it starts within `gap_km` of the furthest that any earlier one reaches.
    One with no chainage shares none.
    """
    reached_km = digs.groupby("pipeline").to_km.cummax().groupby(digs.pipeline).shift()
    return np.cumsum(~(digs.from_km - reached_km <= gap_km).to_numpy())
