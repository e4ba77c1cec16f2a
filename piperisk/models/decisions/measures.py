"""What a measure does to a segment, to its valves and to its anomalies.

A table of measures has `measure`, `segment_id`, `value`, `start_km` and `end_km`.
"""

from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.inspections.coverage import Coverage
from piperisk.models.network import columns
from piperisk.models.network.columns import own_material
from piperisk.models.network.counted_services import OF_THE_MAIN
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.types import NEW_MATERIALS, STEELS

COLUMNS = ["measure", "segment_id", "value", "start_km", "end_km"]
SWITCHES = ("protection_plate", "warning_sheet", "attended")
CHOICES = {"patrol": "excavation.patrol_misses", "markers": "excavation.marker_unseen"}
REPLACEMENTS = {f"replace_{material}": material for material in NEW_MATERIALS}
RESTORE_CP = "restore_cp"  # the programme's name for cathodic_protection = yes
ON_THE_PIPE = (*REPLACEMENTS, RESTORE_CP)  # a programme takes one of these at most
OF_STEEL = ("cathodic_protection", "coated")
NUMBERS = ("pressure_mpa", "cover_m")
ON_SEGMENTS = (*CHOICES, *SWITCHES, *OF_STEEL, *NUMBERS, *ON_THE_PIPE)
MEASURES = (*ON_SEGMENTS, "remove_valve", "repair")
NOT_ON_ANOMALIES = (*CHOICES, *SWITCHES, *OF_STEEL, RESTORE_CP, "cover_m", "remove_valve")
GUARDING = "guarding"
RECURRING = ("patrol", "attended")  # paid for every year
BY_AREA = (*RECURRING, "markers")  # ordered for a whole district or line; the rest is work in the ground
VALVES = ("gate_valve", "ball_valve", "plug_valve", "valve")
_AS_A_MEASURE = {"kind": "value", "at_km": "start_km"}
_KM_DIGITS = 6  # valves within a millimetre are at one place


def can_replace(measure: str, segments: pd.DataFrame, inspected: Any, p: Parameters) -> Any:
    """Whether one of the `REPLACEMENTS` fits each segment. Both are for pipe that no listing covers, and that is not
    modern PE already.

    Polyethylene replaces a main or a service line at no more than `measures.pe_most_pressure_mpa` (assumed). Steel has
    no such bound, and replaces transmission steel too.
    """
    local, old = segments.service != "transmission", (own_material(segments) != "pe") & ~inspected
    if REPLACEMENTS[measure] == "pe":
        return old & local & (segments.pressure_mpa <= p["measures.pe_most_pressure_mpa"])
    return old & (local | segments.material.isin(STEELS))


def fits(measure: str, segments: pd.DataFrame) -> pd.Series:
    """Protection and coating are for steel, and cover for pipe that is simply buried."""
    if measure in (*OF_STEEL, RESTORE_CP):
        return segments.material.isin(STEELS)
    return segments.rated_cover_m.isna() | (measure != "cover_m")


def against(threat: pd.Series, segments: pd.DataFrame, inspected: Any, p: Parameters) -> Any:
    """The measure that acts on each segment's `threat`, or "" if none does. It says nothing of what that is worth.

    Against others' digging it is `GUARDING`, which stands for patrols, markers, plates and attendance.
    """
    failing = segments.cathodic_protection.isin([False]) | (segments.cp_good_share < 1)
    fitting = {
        GUARDING: threat.isin([name for name, one in THREATS.items() if one.of_place]),
        "remove_valve": threat.isin([name for name, one in THREATS.items() if one.item_rates]),
        RESTORE_CP: (threat == "corrosion") & failing & fits(RESTORE_CP, segments) & ~inspected,
        **{name: can_replace(name, segments, inspected, p) for name in REPLACEMENTS},
    }
    return np.select([np.asarray(one, bool) for one in fitting.values()], list(fitting), "")


def in_place(segments: pd.DataFrame, measure: str, value: Any, since: Any, p: Parameters) -> np.ndarray:
    """Whether each segment has what a programme's measure would give it. New pipe counts if it was laid `since` a
    year, and patrols and markers if they are as good as this `value`, or with none as good as any."""
    if measure in REPLACEMENTS:
        stated = ~(segments.assumed + "," + segments.defaulted).str.contains("installed")
        new = own_material(segments).isin(list(REPLACEMENTS.values()))
        return np.asarray(new & stated & (segments.installed.round() >= since), bool)
    assumed = segments.assumed.str.contains(measure, regex=False)
    if measure in CHOICES:
        levels = p.lookup(CHOICES[measure], [value] if value else p.names(CHOICES[measure]))
        return np.asarray((p.lookup(CHOICES[measure], segments[measure]) <= min(levels)) & ~assumed)
    if measure == RESTORE_CP:
        known = segments.cathodic_protection.isin([True]) | (segments.cp_good_share == 1)
        return np.asarray(known & ~(segments.cp_good_share < 1), bool)
    return np.asarray(segments[measure].isin([True]) & ~assumed)


def is_replaced(segments: pd.DataFrame, measure: str, since: Any, p: Parameters) -> np.ndarray:
    """The same for pipe that was once fit for this replacement. If it is modern PE now, its year need not say so."""
    stated = ~(segments.assumed + "," + segments.defaulted).str.contains("material")
    return in_place(segments, measure, None, since, p) | ((own_material(segments) == "pe") & stated).to_numpy()


def new_year(years: pd.Series) -> pd.Series:
    """1 January of each."""
    return pd.Series((years - 1970).to_numpy(float).astype("M8[Y]").astype("M8[s]"), years.index)


def as_years(days: pd.Series) -> np.ndarray:
    """Each day as its year and the share of that year before it.

    >>> as_years(pd.Series(pd.to_datetime(["2026-01-01", "2026-07-03"]))).tolist()
    [2026.0, 2026.5]
    """
    return np.asarray(days.dt.year + (days.dt.day_of_year - 1) / 366, float)


def obsolete(segments: pd.DataFrame, priced: Collection[str], p: Parameters) -> Any:
    """Iron, bare steel and old plastic that a `priced` measure could replace. No one digs it up only for a plate."""
    could = [can_replace(name, segments, segments.inspected, p) for name in REPLACEMENTS if name in priced]
    old = segments.material.isin(("iron", "bare_steel")) | (segments.other_material == "old_plastic")
    return old.to_numpy() & np.any(could, axis=0)


def _new_pipe(old: pd.DataFrame, material: str, year: int, p: Parameters) -> dict[str, Any]:
    """What changes when pipe is replaced. Its size, pressure and place stay, and steel's grade and wall."""
    gone = [one.name for one in columns.COLUMNS.values() if one.of_pipe or (one.steel_only and material == "pe")]
    changes: dict[str, Any] = {**dict.fromkeys([*gone, "tested_ago_yr"]), "material": material, "installed": year}
    changes["replaced_yr"] = np.inf  # so that no anomaly is left, whenever it was found
    wall_mm = old.diameter_mm / p[f"segment.diameter_over_wall.{material}"]
    if material == "pe":
        return changes | {"wall_mm": wall_mm, "transmission_weight": 0.0}
    wall_mm = old.wall_mm.where(old.material.isin(STEELS), wall_mm.clip(lower=p["segment.least_wall_mm"]))
    return changes | {"wall_mm": wall_mm, "charpy_j": p["segment.charpy_j"]}


def applied(segments: pd.DataFrame, measure: str, rows: Any, value: Any, year: int, p: Parameters) -> pd.DataFrame:
    """The segments with a measure taken on `rows`. Their service stays, since the two services have different rates,
    and so does the cell whose record they share."""
    changes = {measure: value}
    if measure in (RESTORE_CP, "cathodic_protection"):
        changes = {"cathodic_protection": value, "cp_good_share": None, "cp_trust": None}
    elif measure in REPLACEMENTS:
        changes = _new_pipe(segments.loc[rows], REPLACEMENTS[measure], year, p)
    out = segments.copy(deep=False)
    for field in (field for field in changes if field in out):
        if changes[field] is None:
            out[field] = out[field].mask(out.index.isin(rows))
        else:
            out.loc[rows, field] = changes[field]
    for origin in ("assumed", "defaulted"):
        others = out.loc[rows, origin].str.replace(rf"\b({'|'.join(changes)})\b,?", "", regex=True)
        out.loc[rows, origin] = others.str.strip(",")
    out.loc[rows, "changed"] = out.loc[rows, "changed"] + f",{','.join(changes)}"
    return out


def _with_services(rows: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame:
    """A main's pressure and patrols are those of its counted services too, unless these have a row of their own."""
    shared, services = rows[rows.measure.isin(OF_THE_MAIN)], segments[["main_id", "segment_id"]].dropna()
    if shared.empty or services.empty:
        return rows
    more = shared.rename(columns={"segment_id": "main_id"}).merge(services)[rows.columns]
    keys = [name for name in ("measure", "segment_id", "year") if name in rows]
    both = pd.concat([rows, more], ignore_index=True)
    return both[~both.duplicated(keys) | (both.index < len(rows))]


def located(rows: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame:
    """A table of measures with the position (`segment`) and the `pipeline` of each one's segment."""
    rows = _with_services(rows, segments)
    own = segments.segment_id[segments.segment_id.isin(rows.segment_id.unique())]
    at = own.index.to_numpy()[pd.Index(own).get_indexer(rows.segment_id)]
    return rows.assign(segment=at, pipeline=segments.pipeline.loc[at].to_numpy(), value=rows.value.fillna(""))


def register_after(segments: pd.DataFrame, rows: pd.DataFrame, year: int, p: Parameters) -> pd.DataFrame:
    """The register once the `located` measures that change whole segments have been taken, in this year."""
    for (measure, text), same in rows[rows.measure.isin(ON_SEGMENTS)].groupby(["measure", "value"]):
        value: Any = text if measure in CHOICES else float(str(text)) if measure in NUMBERS else text == "yes"
        segments = applied(segments, str(measure), same.segment.to_numpy(), value, year, p)
    return segments


def as_repairs(rows: pd.DataFrame, day: date) -> pd.DataFrame:
    """The `located` repairs that have a stretch, as rows of a repair log: each is a sleeve, fitted on this day
    unless it was `done_by` an earlier one."""
    rows = rows[(rows.measure == "repair") & rows.start_km.notna()]
    fitted = rows.done_by.fillna(pd.Timestamp(day)) if "done_by" in rows else pd.Timestamp(day)
    return rows[["start_km", "end_km", "pipeline"]].assign(row=0, part=0, kind="sleeve", date=fitted)


def removals(segments: pd.DataFrame, equipment: pd.DataFrame | None, listings: Sequence[Coverage]) -> pd.DataFrame:
    """A `remove_valve` measure for each valve. `value` is its kind, `start_km` its place. It is `removable` only if the
    equipment file says so.

    With no equipment file, the valves are those of the newest listing of each stretch. `listings` are oldest first.
    """
    items = _listed(segments, listings) if equipment is None else _one_by_one(equipment)
    items = items[items.kind.isin(VALVES)].rename(columns=_AS_A_MEASURE)
    removable = items.removable.astype("boolean").fillna(False).astype(bool) if "removable" in items else False
    items = items.assign(measure="remove_valve", end_km=np.nan, removable=removable)
    return items.reset_index(drop=True)[[*COLUMNS, "removable"]]


def among(valves: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """Whether each valve is one of the `others`. Valves alike are told apart by their order, so each counts once."""

    def numbered(rows: pd.DataFrame) -> pd.MultiIndex:
        at_km = rows.start_km.round(_KM_DIGITS).fillna(-1)
        keys = pd.DataFrame({"id": rows.segment_id, "kind": rows.value, "at": at_km})
        return pd.MultiIndex.from_frame(keys.assign(nth=keys.groupby(list(keys)).cumcount()))

    return numbered(valves).isin(numbered(others))


def equipment_without(equipment: pd.DataFrame, removed: pd.DataFrame) -> pd.DataFrame:
    """The equipment file with each `count` less the valves removed."""
    each = _one_by_one(equipment).rename(columns=_AS_A_MEASURE)
    gone = np.bincount(each.index[among(each.reset_index(), removed)], minlength=len(equipment))
    return equipment.assign(count=equipment["count"] - gone)


def features_without(listing: Coverage, removed: pd.DataFrame) -> pd.DataFrame:
    """A listing's features, with `removed` true of the valves at the `pipeline` and `start_km` of a removal."""
    features, places = listing.features, removed.start_km[removed.pipeline == listing.pipeline].round(_KM_DIGITS)
    there = (features.kind == "valve") & features.chainage_km.round(_KM_DIGITS).isin(places)
    return features.assign(removed=there | features.get("removed", False))


def _one_by_one(equipment: pd.DataFrame) -> pd.DataFrame:
    each = equipment.index.repeat(equipment["count"].astype(int))
    return equipment.loc[each, ["segment_id", "kind", "at_km", "removable"]]


def _listed(segments: pd.DataFrame, listings: Sequence[Coverage]) -> pd.DataFrame:
    found = [pd.DataFrame({"segment_id": [], "kind": [], "at_km": []})]
    for i, one in enumerate(listings):
        line = segments[segments.pipeline == one.pipeline].dropna(subset="start_km")
        at = one.features.chainage_km[
            (one.features.kind == "valve") & np.logical_not(one.features.get("removed", False))
        ]
        for later in listings[i + 1 :]:
            at = at[~at.between(later.from_km, later.to_km) | (later.pipeline != one.pipeline)]
        owner = line.segment_id.iloc[np.searchsorted(line.start_km, at, "right") - 1]
        found.append(pd.DataFrame({"segment_id": owner.to_numpy(), "kind": "valve", "at_km": at.to_numpy()}))
    return pd.concat(found)
