"""What became of the previous review's digs, of its plan and of its forecast.

Only a record shows that work was done. What has merely gone from the files is never taken as done.
"""

from datetime import date

import numpy as np
import pandas as pd
from scipy import special

from piperisk.models.anomalies.status import EVALUATED
from piperisk.models.decisions import measures, orders
from piperisk.models.inspections.history import History
from piperisk.models.parameters import Parameters
from piperisk.models.types import DAYS_PER_YEAR, Ints

DONE, LATE, DROPPED, NOT_DUE = "done", "late", "dropped", "not_due"
CLOSED, OPENED, OPEN, MISSING = "closed", "opened", "open", "missing"
NO_DATE = "no_date"  # only a plan that is taken as carried out says so
_ENDS = (0.05, 0.95)


def features_of(digs: pd.DataFrame, listed: pd.DataFrame, history: History) -> Ints:
    """For each earlier dig, the feature of its reading among those that are `listed` now; failing that one of its
    anomaly, if that has been read as lately; or -1. A reading is known by its line, date and distance, and among
    several there by its row."""
    keys = ["pipeline", "listing_date", "distance_m"]
    known = listed.reindex(columns=[*keys, "row"]).assign(anomaly_id=history.ids.array, feature=np.arange(len(listed)))
    newest = known[known.anomaly_id.isin(digs.anomaly_id.dropna())].groupby("anomaly_id").listing_date.max()
    known = known.dropna(subset=["distance_m", "anomaly_id"]).astype(digs[keys].dtypes)
    known = known[known.distance_m.round(3).isin(digs.distance_m.round(3))]
    pairs = (
        digs.round({"distance_m": 3})
        .reset_index()
        .merge(known.round({"distance_m": 3}), on=keys, suffixes=("", "_now"))
    )
    pairs = pairs.assign(other_id=pairs.anomaly_id != pairs.anomaly_id_now, other_row=pairs.row != pairs.row_now)
    nearest = (
        pairs.sort_values(["other_id", "other_row", "feature"]).drop_duplicates("index").set_index("index").feature
    )
    older = newest.astype("M8[s]").reindex(digs.anomaly_id).to_numpy() < digs.listing_date.to_numpy()
    by_id = pd.Series(np.where(older, -1, history.features_of(digs.anomaly_id)), digs.index)
    return np.asarray(nearest.reindex(digs.index).fillna(by_id), np.int64)


def names(digs: pd.DataFrame) -> pd.Series:
    """A run of format 1 or 2 gave its anomalies no ids."""
    return digs.anomaly_id.fillna(digs.pipeline + " km " + digs.chainage_km.round(4).astype("str"))


def kept_limit_dues(anomalies: pd.DataFrame, earlier: pd.DataFrame | None) -> pd.Series:
    """The day on which each was due for its kilometre's limit in the previous review. It holds until something better
    is known of it: a newer reading, a smaller measured depth, a recoat or a lower pressure."""
    if earlier is None:
        return pd.Series(pd.NaT, anomalies.index, "M8[s]")
    then = earlier.dropna(subset="limit_due").drop_duplicates("feature").set_index("feature")
    then = then.reindex(anomalies.feature).set_axis(anomalies.index)
    eased = (anomalies.depth_mm < then.depth_mm * (1 - 1e-9)) | (
        anomalies.pressure_mpa < then.pressure_mpa * (1 - 1e-9)
    )
    return then.limit_due.mask(eased | (anomalies.recoated & ~then.recoated.fillna(False).astype(bool)))


def dig_changes(earlier: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    """A row for each anomaly of either dig list, with its `state`, and `why` one was closed.

    The `earlier` digs have the id that each has now as `anomaly_id`, whether it is `there` at all, and if not whether
    its pipe is `retired`. `now` has, by that id, each anomaly's `rule`, and its `due` day and `dig_id` if it is on the
    list; the `kind` and the day of the last `record` that bears on it; and whether it is `repaired`, perhaps
    `only_by_plan`.

    One was `dug` if it is repaired, or has a new record and is off the list or has more time.
    """
    both = ("due", "urgency", "dig_id", "excavation", "record")
    then = earlier.rename(columns={name: f"previous_{name}" for name in both})
    own = (
        then[then.there].drop(columns=["pipeline", "chainage_km", "segment_id"]).merge(now, how="left", on="anomaly_id")
    )
    new = now[now.due.notna() & ~now.anomaly_id.isin(then.anomaly_id)]
    rows = pd.concat([own, new.assign(there=True), then[~then.there]], ignore_index=True)
    listed, overdue, repaired = rows.due.notna(), rows.overdue.isin([True]), rows.repaired.isin([True])
    retired, undated = rows.retired.isin([True]), rows.only_by_plan.isin([True])
    states = {MISSING: ~rows.there & ~retired, CLOSED: ~listed, OPENED: rows.previous_due.isna(), LATE: overdue}
    rows["state"] = np.select([one.to_numpy(bool) for one in states.values()], list(states), OPEN)
    is_new = rows.record.notna() & ~(rows.record <= rows.previous_record)
    eased = ~listed | (rows.due > rows.previous_due) & (rows.kind != EVALUATED)
    rows["dug"] = rows.previous_due.notna() & (repaired & ~listed | is_new & eased) & ~undated
    why = rows.rule.mask(repaired, "repaired").mask(retired, "retired").mask(undated, NO_DATE)
    rows["why"] = rows.kind.where(rows.dug & is_new).fillna(why.where(rows.state == CLOSED))
    return rows.assign(done=rows.record.where(rows.dug & is_new))


def _of_digs(lines: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    """An excavation is still to do while any anomaly of it is on the list and was not dug, or has gone missing. Once
    some were dug, those that are not due until a later year than the line's are a dig of their own."""
    rows = changes.dropna(subset="previous_excavation").sort_values(["dug", "previous_due"], ascending=[False, True])
    left = rows[(rows.state != CLOSED) & ~rows.dug | (rows.why == NO_DATE)].sort_values("due", kind="stable")
    each, rest = rows.groupby("previous_excavation"), left.groupby("previous_excavation")
    found = (
        pd.DataFrame(
            {
                "dig_id": each.previous_dig_id.first().fillna(each.dig_id.first()),
                "open": rest.size().reindex(each.size().index, fill_value=0) > 0,
                "overdue": rest.overdue.agg(lambda some: some.isin([True]).any()),
                "missing": rest.state.agg(lambda some: (some == MISSING).any()),
                "due": rest.due.min(),
                "undated": rest.why.agg(lambda some: (some == NO_DATE).any()),
                "next_year": rest.planned_year.min(),
                "shown": each.dug.any(),
                "why": each.why.first(),
                "done": each.done.max(),
            }
        )
        .reindex(lines.excavation)
        .set_axis(lines.index)
    )
    flags = {name: found[name].isin([True]) for name in ("open", "overdue", "missing", "shown", "undated")}
    pressing = flags["overdue"] | flags["missing"] | flags["undated"] | ~(found.due.dt.year > lines.year)
    flags["open"] &= ~flags["shown"] | pressing
    why = found.why.mask(flags["open"] & (found.why != NO_DATE)).mask(flags["missing"], MISSING)
    return found.assign(
        **{**flags, "shown": flags["shown"] & ~flags["open"]}, why=why, done=found.done.mask(flags["open"])
    )


def _keys(rows: pd.DataFrame) -> pd.MultiIndex:
    value = rows.value.where(rows.measure.isin([*measures.CHOICES, "remove_valve"])).fillna("")
    return pd.MultiIndex.from_arrays([rows.measure, rows.segment_id, value])


def _of_valves(lines: pd.DataFrame, valves: pd.DataFrame | None) -> pd.Series:
    """So many are gone as the equipment list has fewer of their kind there. With no list, none is known to be."""
    if valves is None:
        return pd.Series(False, lines.index)
    left = (
        valves.groupby(["segment_id", "value"]).size().reindex(pd.MultiIndex.from_frame(lines[["segment_id", "value"]]))
    )
    return lines.groupby(["segment_id", "value"]).cumcount() < lines.valves - left.fillna(0).to_numpy()


def _of_other_work(
    lines: pd.DataFrame, pipe: pd.DataFrame, valves: pd.DataFrame | None, since: int, p: Parameters
) -> pd.DataFrame:
    """Whether the `pipe`, in service or `gone`, shows each to be done; and else why it cannot be."""
    live, old = pipe[~pipe.gone].set_index("segment_id"), pipe[pipe.gone & ~(pipe.retired.dt.year < since)]
    own_id = lines.segment_id.where(lines.segment_id.isin(live.index) | lines.main_id.isna(), lines.main_id)
    there, replaces = lines.segment_id.isin(live.index), lines.measure.isin(list(measures.REPLACEMENTS))
    retired = ~there & own_id.isin(old.segment_id)
    shown = retired & replaces
    for (measure, value), own in lines[there].groupby(["measure", lines.value.fillna("")]):
        rows, name = live.loc[own.segment_id], str(measure)
        if name == "remove_valve":
            shown[own.index] = _of_valves(own, valves)
        elif name in measures.REPLACEMENTS:
            shown[own.index] = measures.is_replaced(rows, name, since, p)
        elif name in orders.WORK:
            shown[own.index] = measures.in_place(rows, name, value, since, p)
        if name == measures.RESTORE_CP:  # a register that called it protected all along says nothing new
            told = (rows.cp_good_share == 1) | rows.changed.str.contains("cathodic_protection")
            shown[own.index] &= told.to_numpy() | own.protected.isin([False])
    why = pd.Series(index=lines.index, dtype="str").mask(~there, "not_in_register").mask(shown, "register")
    day = old.groupby("segment_id").retired.max().reindex(own_id).set_axis(lines.index).where(shown & replaces)
    return pd.DataFrame({"shown": shown, "why": why.mask(retired, "retired"), "done": day}, lines.index)


def plan_states(
    lines: pd.DataFrame,
    changes: pd.DataFrame,
    pipe: pd.DataFrame,
    valves: pd.DataFrame | None,
    taken: pd.DataFrame,
    planned: pd.DataFrame | None,
    dates: tuple[date, date],
    p: Parameters,
) -> pd.DataFrame:
    """Each of the previous plan's `lines` with its `state`, `why`, the day it was `done`, and its `next_year`.

    `changes` are from `dig_changes`, `taken` the measures in force, of which some are `only_planned`, and `planned` the
    lines of today's programme, if there is one. A line that is `forbidden`, or that this no longer holds, is dropped;
    but a dig only once it is off the list. The `dates` are those of the two reviews.
    """
    digs = lines.measure == "repair"
    found = pd.concat([_of_digs(lines[digs], changes), _of_other_work(lines[~digs], pipe, valves, dates[0].year, p)])
    found = found.reindex(lines.index).astype({"why": "str", "done": "M8[s]", "dig_id": "str", "next_year": float})
    keys, shown, recorded = _keys(lines), found.shown.isin([True]), taken[~taken.only_planned]
    by_measure = shown & ~digs & keys.isin(_keys(recorded))
    undated = shown & ~digs & ~by_measure & keys.isin(_keys(taken)) & (found.why == "register")
    shown, why = shown & ~undated, found.why.mask(by_measure, "measures").mask(undated, NO_DATE)
    days = pd.Series(recorded.done.groupby(_keys(recorded)).max().reindex(keys).array, lines.index, "M8[s]")
    waiting, next_year = ~digs & why.isna(), found.next_year
    stands = found.open.isin([True]) | undated | waiting & ~lines.forbidden
    if planned is not None:
        next_year = next_year.mask(waiting, planned.year.groupby(_keys(planned)).min().reindex(keys).to_numpy(float))
        stands &= ~waiting | next_year.notna()
    late = (lines.year < dates[1].year) | found.overdue.isin([True])
    state = np.select([shown, ~stands, late], [DONE, DROPPED, LATE], NOT_DUE)
    why = why.mask(waiting & ~stands, "not_chosen").mask(waiting & lines.forbidden, "forbidden")
    done = found.done.mask(by_measure, days)
    return lines.assign(state=state, why=why, done=done, dig_id=found.dig_id, next_year=next_year)


def against_log(forecast: pd.Series, causes: pd.Series, whole: str | None, start: date, end: date) -> pd.DataFrame:
    """The entries that were forecast for the days from `start` to `end`, and those `observed`, in all and by threat.

    `forecast` is for a year. Its `whole` is the name of what the log holds, or None for the sum of the threats. By
    chance alone, nine counts in ten would be from `low` to `high` (Poisson).

    >>> years = date(2024, 1, 1), date(2028, 1, 1)
    >>> against_log(pd.Series({"ground": 10.0}), pd.Series(["ground"] * 4), None, *years).to_numpy()[0].tolist()
    ['all', 40.0, 30.0, 51.0, 4]
    """
    threats = forecast.drop(["large_leak", "rupture", "reportable"], errors="ignore").dropna()
    per_yr = pd.Series(
        {"all": forecast.get(whole, np.nan)} if whole else {"all": threats.sum(), **threats}, dtype=float
    )
    expected = per_yr * (end - start).days / DAYS_PER_YEAR
    mean = expected.to_numpy()
    low, high = (np.where(np.exp(-mean) >= share, 0.0, np.ceil(special.pdtrik(share, mean))) for share in _ENDS)
    observed = [len(causes) if name == "all" else int((causes == name).sum()) for name in per_yr.index]
    return pd.DataFrame(
        {"threat": per_yr.index, "forecast": expected.array, "low": low, "high": high, "observed": observed}
    )
