"""Anomalies that no listing holds: the indications of a survey, and flaws that a crew measured in a ditch.

Each has an `origin`, a `date` and a `segment`. Where that has a chainage, it may lie from `chainage_km` to `end_km`,
which for a flaw are the ends of its dig. It may have coordinates or an `address` too. Each is an inspection of its own
that covers no pipe, so nothing that is learned of one passes to another.
"""

import hashlib
from dataclasses import replace

import numpy as np
import pandas as pd

from piperisk.models.anomalies import positions
from piperisk.models.anomalies.status import ASSESSED, NOT_ASSESSED, RESTORING_STRENGTH, SIGNED
from piperisk.models.inspections import ditch
from piperisk.models.inspections.alignment import LONGEST_JOINT_M
from piperisk.models.inspections.earlier import CARRIED
from piperisk.models.inspections.history import ANOMALY, History
from piperisk.models.parameters import Parameters
from piperisk.models.types import FLAWS, SLACK_KM, Bools

LISTING, SURVEY, DITCH = "listing", "survey", "ditch"
INDICATION = "indication"
PLACE = ["segment", "pipeline", "chainage_km", "end_km", "longitude", "latitude", "address"]
DEPTHS = ["depth_mm", "depth_pct", "dent_depth_pct", "crack_depth_pct"]
_NUMBERS = [*PLACE[2:6], *DEPTHS, "length_mm", "ir_pct", "potential_mv", "drawn_km", "failing_km", "part"]
_TEXTS = ["origin", "pipeline", "address", "listed_id", "anomaly_id", "surface", "severity"]
_TYPES = {"row": int, "segment": int, "date": "M8[s]", "protected": "boolean", "relaid": "boolean"}
_TYPES |= dict.fromkeys(_NUMBERS, float) | dict.fromkeys(_TEXTS, "str")
ENDLESS_MM = 1000 * LONGEST_JOINT_M  # no burst model tells a longer flaw from this
_M_PER_DEGREE = 111_195


def typed(rows: pd.DataFrame) -> pd.DataFrame:
    """With every column that such an anomaly can have. A flaw has the `row` and the `part` of the log that gave it."""
    return rows.reindex(columns=list(_TYPES)).astype(_TYPES).reset_index(drop=True)


def none() -> pd.DataFrame:
    return typed(pd.DataFrame())


def relaid_since(days: pd.Series, segments: pd.DataFrame, this_year: int) -> Bools:
    """Whether the register has each one's pipe laid in a later year than its day, and not in the future."""
    laid, stated = segments.installed.round().to_numpy(), ~segments.assumed.str.contains("installed").to_numpy(bool)
    return np.asarray(stated & (laid > days.dt.year.to_numpy()) & (laid <= this_year))


def with_ids(history: History, anomalies: pd.DataFrame) -> History:
    """They are numbered after the features that it has."""
    listed_ids = pd.concat([history.listed_ids, anomalies.listed_id], ignore_index=True)
    return replace(
        history, listed_ids=listed_ids, ids=pd.concat([history.ids, anomalies.anomaly_id], ignore_index=True)
    )


def listed_ids(rows: pd.DataFrame, segments: pd.DataFrame) -> pd.Series:
    """The line, the day and the distance, as in A-Ring-20250601-survey-1420.00. With no chainage it is the segment, and
    a few letters for the coordinates or the address. Rows that are still alike are numbered on."""

    def where(row: tuple[float, float, float, str]) -> str:
        if pd.notna(row[0]):
            return f"-{1000 * row[0]:.2f}"
        told = f"{row[1]:.6f} {row[2]:.6f}" if pd.notna(row[1]) else row[3]
        return f"-{hashlib.sha256(told.encode()).hexdigest()[:4]}" if pd.notna(told) else ""

    places = list(map(where, rows[["chainage_km", "longitude", "latitude", "address"]].itertuples(index=False)))
    line = rows.pipeline.where(rows.chainage_km.notna(), segments.segment_id.iloc[rows.segment].to_numpy())
    ids = ANOMALY + line.astype("str") + rows.date.dt.strftime("-%Y%m%d-") + rows.origin + pd.array(places, "str")
    nth = ids.groupby(ids).cumcount() + 1
    return ids.mask(nth > 1, ids + "-" + nth.astype("str"))


def near(these: pd.DataFrame, those: pd.DataFrame, reach_m: float) -> pd.DataFrame:
    """Each of `this` and `that` that come within reach of each other, by chainage or else by coordinates; and whether
    this `holds` the whole stretch of that, which is unknown by coordinates."""
    parts, reach_km = [pd.DataFrame({"this": these.index[:0], "that": those.index[:0]})], reach_m / 1000
    lines = those[those.chainage_km.notna()].groupby("pipeline").groups
    for line, own in these[these.chainage_km.notna() & these.pipeline.isin(lines)].groupby("pipeline"):
        others = those.loc[lines[line]]
        start, end, first, last = (rows[name].to_numpy(float) for rows in (own, others) for name in PLACE[2:4])
        i, j = positions.within(start - reach_km - (last - first).max(), end + reach_km, first)
        holds = (first[j] >= start[i] - SLACK_KM) & (last[j] <= end[i] + SLACK_KM)
        pairs = pd.DataFrame({"this": own.index[i], "that": others.index[j], "holds": holds})
        parts.append(pairs[last[j] >= start[i] - reach_km])
    a, b = (rows[rows.latitude.notna()] for rows in (these, those))
    (a_x, a_y), (b_x, b_y) = (_M_PER_DEGREE * rows[["longitude", "latitude"]].to_numpy(float).T for rows in (a, b))
    i, j = positions.within(a_y - reach_m, a_y + reach_m, b_y)
    close = np.hypot((a_x[i] - b_x[j]) * np.cos(np.radians(a_y[i] / _M_PER_DEGREE)), a_y[i] - b_y[j]) <= reach_m
    parts.append(pd.DataFrame({"this": a.index[i[close]], "that": b.index[j[close]]}))
    found = pd.concat(parts, ignore_index=True).reindex(columns=["this", "that", "holds"])
    return found.drop_duplicates(["this", "that"]).astype({"holds": "boolean"})


def lasting_ids(indications: pd.DataFrame, p: Parameters) -> pd.Series:
    """One that a later survey finds again keeps its id. They are in order of date."""
    pairs = near(indications, indications, p["surveys.reach_m"])
    days = [indications.date[pairs[name]].to_numpy() for name in ("this", "that")]
    apart = indications.chainage_km[pairs.this].to_numpy(float) - indications.chainage_km[pairs.that].to_numpy(float)
    pairs = pairs.assign(day=days[0], apart=abs(apart))[days[0] > days[1]].sort_values(["day", "apart", "this", "that"])
    first, taken = dict[int, int](), set()
    for this, that, day in pairs[["this", "that", "day"]].itertuples(index=False):
        if this not in first and (key := (first.get(that, that), day)) not in taken:
            first[this] = key[0]
            taken.add(key)
    return indications.listed_id[[first.get(at, at) for at in indications.index]].set_axis(indications.index)


def in_digs(log: pd.DataFrame, anomalies: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Each `entry` of the repair log beside each `feature` that it exposed, and that may lie `wholly` under its repair.

    A dig exposes an indication within `surveys.reach_m`. A flaw may be anywhere in the dig that found it, so a later
    repair must take in all of that. A dig known only by its segment or address tells nothing of where on it it was: it
    exposes an anomaly known in the same words only if that is the only one. And a segment alone is not enough to show
    that a repair on another day covers a flaw.
    """
    digs = log.assign(chainage_km=log.start_km)

    def earlier(pairs: pd.DataFrame) -> pd.DataFrame:
        pairs = pairs[log.date[pairs.this].to_numpy() >= anomalies.date[pairs.that].to_numpy()]
        own = anomalies.loc[pairs.that].set_axis(pairs.index)
        alone = own.anomaly_id.groupby([pairs.this, own.origin]).transform("nunique") == 1
        return pairs.assign(alone=alone, origin=own.origin)

    vague = [
        rows[rows.chainage_km.isna() & rows.latitude.isna() & rows.segment.notna()].rename_axis(name).reset_index()
        for rows, name in ((digs, "this"), (anomalies, "that"))
    ]
    keys = [rows[[rows.columns[0], "segment", "address"]].astype({"segment": int, "address": "str"}) for rows in vague]
    alike, close = earlier(keys[0].merge(keys[1])), earlier(near(digs, anomalies, p["surveys.reach_m"]))
    wholly = (close.origin == SURVEY) | close.holds.fillna(close.alone).astype(bool)
    same_day = log.date[alike.this].to_numpy() == anomalies.date[alike.that].to_numpy()
    alike["wholly"] = (alike.origin == SURVEY) | alike.address.notna() | same_day
    found = pd.concat([close.assign(wholly=wholly), alike[alike.alone]])
    return found[["wholly"]].assign(entry=found.this, feature=found.that, inside=True)


def _measurable(found: pd.DataFrame, rows: pd.DataFrame, named: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Of the `ditch.targets`, those that a depth can be of. Unless the entry names it, that is no flaw of the same day,
    and none that was repaired in an earlier dig."""
    own = rows.loc[found.feature].set_axis(found.index)
    repaired = (
        found.date.where(found.wholly & found.kind.isin(RESTORING_STRENGTH)).groupby(found.feature).transform("min")
    )
    repaired = repaired.fillna(own.date.where(own.repaired))
    gone = (found.date - repaired).dt.days > p["ditch.same_dig_days"]
    is_named = found.entry.isin(named.entry[rows.kind.reindex(named.feature).to_numpy() != INDICATION])
    same_day = own.unlisted & (found.date <= own.date)
    return found[(own.kind != INDICATION) & (is_named | ~(gone | same_day))]


def read_log(
    log: pd.DataFrame, rows: pd.DataFrame, named: pd.DataFrame, anomalies: pd.DataFrame, p: Parameters
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The `rows` of all anomalies that are really there, with the log's `ditch.targets` and `ditch.measurements`.

    The unlisted `anomalies` have a flaw for every entry that gives a depth. It is dropped where that depth is of a
    listed anomaly, or of a flaw from an earlier dig. Pits do not heal, so a shallower one is another flaw.
    """
    flaws = anomalies[anomalies.origin == DITCH].rename_axis("flaw").reset_index()
    flaws = flaws.merge(log[["row"]].reset_index()).set_index("flaw")
    flaw_of = pd.Series(flaws.index, flaws.entry.to_numpy(int))

    def read(sizes: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        own = flaw_of[flaw_of.isin(rows.index)]
        dug = in_digs(log, anomalies[anomalies.index.isin(rows.index)], p) if len(anomalies) else pd.DataFrame()
        own_dig = pd.DataFrame({"entry": own.index, "feature": own.array, "inside": True, "wholly": True})
        found = ditch.targets(log, rows, named, pd.concat([own_dig, dug]), p)
        others = found[found.feature != found.entry.map(own)]
        return found, ditch.measurements(sizes, rows, _measurable(others, rows, named, p) if len(anomalies) else others)

    found, measured = read(log)
    if flaws.empty:
        return rows, found, measured
    own = rows.loc[measured.feature].set_axis(measured.index)
    healed = measured.measured_mm < measured.listed_mm - 2 * p["growth.ditch_tolerance_pct"] / 100 * own.wall_mm
    told = measured[(measured["size"] != "length_mm") & (~(own.unlisted & healed) | measured.entry.isin(named.entry))]
    depths = log[DEPTHS[2:]].notna().sum(axis=1) + log[DEPTHS[:2]].notna().any(axis=1)
    told = told[
        told.entry.isin(flaw_of.index) & (told.groupby("entry").entry.transform("size") == told.entry.map(depths))
    ]
    same_as = pd.Series(told.feature.array, flaw_of[told.entry].array).groupby(level=0).first()
    for _ in range(len(same_as)):
        if not same_as.isin(same_as.index).any():
            break
        same_as = same_as.replace(same_as)
    again = same_as[same_as.isin(flaws.index)]
    again = pd.DataFrame({"entry": flaws.entry[again.index].to_numpy(int), "feature": again.array})
    named = pd.concat([named.assign(feature=named.feature.map(same_as).fillna(named.feature).astype(int)), again])
    rows = rows.drop(same_as.index)
    first = flaw_of.index[flaw_of.isin(rows.index)]
    found, measured = read(log.assign(**log[ditch.MEASURED].drop(first)))
    return rows, found, measured


def with_digs(rows: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """Any dig closes an indication, which is then `repaired`; and `recoated` unless it was only examined. A flaw that a
    crew has measured is there, whatever another did not find."""
    dug = found[~found.kind.isin(SIGNED) & (rows.kind[found.feature].to_numpy() == INDICATION)]
    return rows.assign(
        repaired=rows.repaired | rows.index.isin(dug.feature),
        recoated=rows.recoated | rows.index.isin(dug.feature[dug.kind != "examined"]),
        nothing_found_on=rows.nothing_found_on.mask(rows.unlisted & (rows.kind != INDICATION)),
    )


def as_assessed(rows: pd.DataFrame, anomalies: pd.DataFrame) -> None:
    """Completes their rows. Each reaches over its dig, and metal loss of unknown length is endless. An indication needs
    no model, and each of its readings stays until it is dug."""
    own = rows.loc[rows.unlisted]
    rows.loc[own.index, "to_km"] = np.fmax(own.to_km, anomalies.end_km[own.index])
    endless = own.has_metal_loss & own.length_mm.isna()
    rows.loc[own.index[endless], "length_mm"] = ENDLESS_MM
    is_open, indication = own.status == NOT_ASSESSED, own.kind == INDICATION
    rows.loc[own.index[is_open & (indication | endless & own.smys_mpa.notna())], "status"] = ASSESSED
    rows.loc[own.index[is_open & indication & own.anomaly_id.duplicated(keep="last") & own.fate.isna()], "fate"] = (
        CARRIED
    )


def as_features(rows: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """In the columns of a listing."""
    has = {"metal_loss": rows[DEPTHS[:2]], "dent": rows[["dent_depth_pct"]], "crack": rows[["crack_depth_pct"]]}
    flags = dict.fromkeys((f"has_{name}" for name in FLAWS), False)
    found = rows.assign(**flags | {f"has_{name}": sizes.notna().any(axis=1) for name, sizes in has.items()})
    kinds = {INDICATION: rows.origin == SURVEY, "dent": found.has_dent, "crack": found.has_crack}
    found = found.assign(
        kind=np.select(list(kinds.values()), list(kinds), "corrosion"),
        distance_m=(1000 * rows.chainage_km).round(4),
        crack_length_mm=rows.length_mm.where(found.has_crack),
        **dict.fromkeys(("at_crossing", "on_seam", "in_seam", "on_weld", "beyond_range"), False),
        **dict.fromkeys(("cluster", "repaired", "recoated"), False),
    )
    if (measured := rows.origin == DITCH).any():
        found.loc[measured, "depth_tolerance_pct"] = p["growth.ditch_tolerance_pct"]
        found.loc[measured, "length_tolerance_mm"] = p["ditch.length_tolerance_mm"]
    return found
