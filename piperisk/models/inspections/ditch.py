"""What the repair log says of each anomaly: that it was repaired, recoated, measured, not found, or evaluated.

The anomalies are indexed by feature. An entry of the log names a stretch of chainage, or some anomalies.
"""

import numpy as np
import pandas as pd

from piperisk.models.anomalies import positions
from piperisk.models.anomalies.status import EVALUATED, NOTHING_FOUND, RECOATING, RESTORING_STRENGTH
from piperisk.models.inspections.history import CRACK_BIT, DENT_BIT, GOUGE_BIT, METAL_LOSS_BIT
from piperisk.models.parameters import Parameters
from piperisk.models.types import SLACK_KM

# Each depth that can be measured: the anomaly's column, and the flaws that it sizes.
_DEPTHS = {"depth_mm": METAL_LOSS_BIT | GOUGE_BIT, "dent_depth_mm": DENT_BIT, "crack_depth_mm": CRACK_BIT}
_HAS = {"depth_mm": "has_metal_loss", "dent_depth_mm": "has_dent", "crack_depth_mm": "has_crack"}
_PLACED = ["feature", "anomaly_id", "date", "covered_on", "successor", "sure", "listed_km", "chainage_km", "length_mm"]
_PLACED += ["crack_length_mm"]
MEASURED = ["depth_mm", "depth_pct", "dent_depth_pct", "crack_depth_pct", "length_mm"]


def _along(log: pd.DataFrame, rows: pd.DataFrame, at_km: pd.Series, reach_km: float) -> pd.DataFrame:
    start, end, near = log.start_km.to_numpy(float), log.end_km.to_numpy(float), at_km.to_numpy()
    far = near + positions.length_m(rows) / 1000
    (i, j), (more_j, more_i) = (
        positions.within(start - reach_km, end + reach_km, near),
        positions.within(near, far + reach_km, start),
    )
    i, j = np.concatenate([i, more_i]), np.concatenate([j, more_j])
    start, end, near, far = start[i] - SLACK_KM, end[i] + SLACK_KM, near[j], far[j]
    found = {"inside": (near <= end) & (far >= start), "wholly": (near >= start) & (far <= end)}
    return pd.DataFrame({"entry": log.index[i], "feature": rows.index[j], **found})


def _of_stretches(log: pd.DataFrame, rows: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Chainage is that of the listing of the day. So once a later listing covers an anomaly, it is sought where that
    tool would have read it. And a stretch that held an anomaly on its day moves with it to the later listings."""
    reach_km = p["growth.ditch_reach_m"] / 1000

    def by(column: str, found: pd.DataFrame) -> pd.Series:
        """The days from each anomaly's date of this name to the entry."""
        return pd.Series(log.date[found.entry].array - rows[column][found.feature].array, found.index).dt.days

    own, earlier = _along(log, rows, rows.listed_km, reach_km), rows[rows.covered_on.notna()]
    own, moved = own[~(by("covered_on", own) > 0)], _along(log, earlier, earlier.chainage_km, reach_km)
    found = pd.concat([own, moved[by("covered_on", moved) >= 0]], ignore_index=True)
    if (held := own[own.inside & (by("date", own) >= 0) & own.feature.isin(earlier.index)]).empty:
        return found
    shift_km = (rows.chainage_km - rows.listed_km)[held.feature].groupby(held.entry.to_numpy()).median()
    shifted = log.loc[shift_km.index, ["start_km", "end_km"]].add(shift_km, axis=0)
    again = _of_names(log, rows, held.loc[held.wholly, ["entry", "feature"]], p).drop(columns="meant")
    room_m = 1000 * (log.end_km - log.start_km + 2 * SLACK_KM)[again.entry].to_numpy()
    again["wholly"] &= positions.length_m(rows.loc[again.feature]) <= room_m
    later = pd.concat([_along(shifted, rows, rows.chainage_km, reach_km), again], ignore_index=True)
    return pd.concat([found[~found.entry.isin(held.entry) | (by("date", found) >= 0)], later[by("date", later) < 0]])


def _of_names(log: pd.DataFrame, rows: pd.DataFrame, named: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Every reading of a named anomaly. One from a listing after the work lies under it only if it is surely the same
    anomaly, and has not grown out from under it."""
    named = named[named.entry.isin(log.index) & named.feature.isin(rows.index)]
    readings = rows[rows.anomaly_id.isin(rows.anomaly_id[named.feature])]
    readings = readings[["feature", "anomaly_id", "date"]].assign(length_m=positions.length_m(readings))
    asked = pd.DataFrame({"entry": named.entry.to_numpy(), "named": named.feature.to_numpy()})
    found = asked.assign(anomaly_id=rows.anomaly_id[named.feature].array).merge(readings)
    known = (found.date <= log.date[found.entry].to_numpy()) | (found.feature <= found.named)
    most_m = found.length_m.where(known).groupby([found.entry, found.anomaly_id]).transform("max")
    same = ~found.feature.isin(rows.successor[~rows.sure]) & (found.length_m <= most_m + p["ditch.repair_margin_m"])
    return found[["entry", "feature"]].assign(inside=True, wholly=known | same, meant=True)


def targets(
    log: pd.DataFrame, rows: pd.DataFrame, named: pd.DataFrame, dug: pd.DataFrame, p: Parameters
) -> pd.DataFrame:
    """Each `entry` of the log with its `kind` and `date`, beside each `feature` that it may be about.

    That is `inside` its stretch or else only near it, and may be `wholly` in it. It was `listed` by that date or not.
    `named` has the `feature` that an `entry` names. If it gives a stretch too, that is only how far its repair reaches,
    and the other anomalies there are not `meant` by its findings. `dug` has the unlisted anomalies that each exposed.
    """
    parts = [_of_names(log, rows, named, p), dug.assign(meant=~dug.entry.isin(named.entry))]
    for line, own in log[log.start_km.notna() & log.pipeline.isin(rows.pipeline[~rows.unlisted].unique())].groupby(
        "pipeline"
    ):
        along = _of_stretches(own, rows.loc[(rows.pipeline == line) & ~rows.unlisted, _PLACED], p)
        parts.append(along.assign(meant=~along.entry.isin(named.entry)))
    found = pd.concat(parts).astype({"entry": int, "feature": int, "inside": bool, "wholly": bool, "meant": bool})
    found = (
        found.groupby(["entry", "feature"], as_index=False).any().join(log[["kind", "date", "elapsed_yr"]], on="entry")
    )
    found["listed"] = found.date.to_numpy() >= rows.date[found.feature].to_numpy()
    # Pipe that was replaced before a listing is the pipe that the listing saw. Nothing is found under a sleeve by eye.
    return found[found.listed | (found.kind != "replaced") & ~rows.unlisted[found.feature].to_numpy()]


def with_repairs(rows: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """The anomalies that lie wholly under a repair of these `targets` are `repaired`, or `recoated` since `recoat_yr`
    before the review. A sleeve or a wrap restores strength whenever it was fitted, since a tool still sees the metal
    loss under it."""
    under = found[found.wholly]
    recoat_yr = under[under.kind.isin(RECOATING)].groupby("feature").elapsed_yr.max()
    return rows.assign(
        repaired=rows.repaired | rows.index.isin(under.feature[under.kind.isin(RESTORING_STRENGTH)]),
        recoated=rows.recoated | rows.index.isin(recoat_yr.index),
        recoat_yr=recoat_yr.astype(float),
    )


def measurements(log: pd.DataFrame, rows: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """Each depth in the log with the one `feature` that it is of: its `size`, which is the anomaly's column, the
    `measured_mm` and the `listed_mm`, and any `length_mm`.

    It is the deepest with that flaw in the dig, or failing any in it near it, in the newest listing before the dig. A
    flaw that no tool listed there goes to the anomaly that was dug.
    """
    found = found[found.meant & found.entry.isin(log.index[log[MEASURED].notna().any(axis=1)])]
    entry, own = log.loc[found.entry].set_axis(found.index), rows.loc[found.feature].set_axis(found.index)
    depths = {
        "depth_mm": np.fmax(entry.depth_pct / 100 * own.wall_mm, entry.depth_mm.clip(upper=own.wall_mm)),
        "dent_depth_mm": entry.dent_depth_pct / 100 * own.diameter_mm,
        "crack_depth_mm": entry.crack_depth_pct / 100 * own.wall_mm,
    }
    found, parts = found.assign(length_mm=entry.length_mm, apart=(found.date - own.date).abs()), []
    for size, measured_mm in depths.items():
        has = own[_HAS[size]] | (own.has_gouge & (size == "depth_mm"))
        part = found.assign(size=size, measured_mm=measured_mm, listed_mm=own[size], has=has)
        parts.append(part[measured_mm.notna() & (has | found.inside)])
    # A length alone is that of an anomaly that is named. Beside a stretch it may be the dig's own.
    alone = entry.feature.notna() & pd.DataFrame(depths).isna().all(axis=1)
    parts.append(found[alone].assign(size="length_mm", measured_mm=np.nan, listed_mm=own.depth_mm[alone], has=True))
    order = {"has": False, "inside": False, "listed": False, "apart": True, "listed_mm": False, "feature": True}
    chosen = pd.concat(parts).sort_values(list(order), ascending=list(order.values()), na_position="first")
    return chosen.drop_duplicates(["entry", "size"]).sort_values(["date", "measured_mm", "entry"], ignore_index=True)


def without_depths(measured: pd.DataFrame, doubted: pd.Index) -> pd.DataFrame:
    """The `measurements`, where the `doubted` ones give only their length, which can add to the listed one."""
    found = measured.copy()
    found.loc[doubted, ["size", "measured_mm", "listed"]] = "length_mm", np.nan, False
    return found


def records(found: pd.DataFrame, measured: pd.DataFrame) -> pd.DataFrame:
    """The `targets` on which an entry bears: whether it `sized` each, and any `measured_mm` of metal loss."""
    keys = ["entry", "feature"]
    of_loss = measured[keys].assign(sized=True, measured_mm=measured.measured_mm.where(measured["size"] == "depth_mm"))
    bears = found.wholly.where(
        found.kind.isin([*RESTORING_STRENGTH, *RECOATING]), found.inside & found.listed & found.meant
    )
    others = found.loc[bears, keys].assign(sized=False, measured_mm=np.nan)
    return pd.concat([of_loss, others]).groupby(keys, as_index=False).max()


def with_no_records(rows: pd.DataFrame) -> pd.DataFrame:
    """What the functions here give where the log is empty."""
    never = dict.fromkeys(("nothing_found_on", "evaluated_on"), pd.Series(dtype="datetime64[s]"))
    own = {"tool_depth_mm": rows.depth_mm, "tool_tolerance_pct": rows.depth_tolerance_pct}
    return rows.assign(recoat_yr=np.nan, measured_bits=0, **own, **never)


def _in_later_listings(rows: pd.DataFrame, measured: pd.DataFrame) -> pd.DataFrame:
    """The measurements again, for each later reading of the same flaw."""
    own = rows.loc[rows.anomaly_id.isin(rows.anomaly_id[measured.feature]), ["feature", "anomaly_id", *_HAS.values()]]
    found = measured.assign(anomaly_id=rows.anomaly_id[measured.feature].array, listed=False, has=True)
    found = found.rename(columns={"feature": "dug"}).merge(own, on="anomaly_id")
    same = np.all([found[flag] | (found["size"] != size) for size, flag in _HAS.items()], axis=0)
    return found.loc[same & (found.feature > found.dug), list(measured)]


def with_measurements(rows: pd.DataFrame, measured: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """The latest measurement replaces the listed size. One from before the listing can only add to it.

    `measured_bits` are the flaws that have been measured since the listing. `tool_depth_mm` and `tool_tolerance_pct`
    keep the tool's own reading of metal loss.
    """
    since = measured[measured.listed & (measured["size"] != "length_mm")]
    bits = since.drop_duplicates(["feature", "size"]).set_index("feature")["size"].map(_DEPTHS).groupby(level=0).sum()
    rows = rows.assign(tool_depth_mm=rows.depth_mm, tool_tolerance_pct=rows.depth_tolerance_pct)
    rows = rows.assign(measured_bits=bits.astype(int).reindex(rows.index, fill_value=0))
    for size, own in pd.concat([_in_later_listings(rows, measured), measured]).groupby("size", sort=True):
        own = own.groupby("feature").last()
        if size in _DEPTHS:
            rows.loc[own.index, size] = own.measured_mm.where(
                own.listed, np.fmax(own.measured_mm, rows.loc[own.index, size])
            )
            rows.loc[own.index[~own.has], _HAS[str(size)]] = True
        # Beside a depth, a length is that flaw's. A dent's says nothing of the metal loss in it.
        lengths, flawed = own.length_mm.dropna(), rows.loc[own.index]
        if size == "crack_depth_mm":
            rows.loc[own.index, "crack_length_mm"] = flawed.crack_length_mm.fillna(flawed.length_mm)
        columns = {"depth_mm": ["length_mm"], "crack_depth_mm": ["crack_length_mm"], "dent_depth_mm": []}
        for column in columns.get(str(size), ["length_mm", "crack_length_mm"]):
            at = lengths.index if column == "length_mm" else lengths.index[rows.has_crack[lengths.index]]
            at = at[own.listed[at] | ~(lengths[at] <= rows.loc[at, column])]
            if len(at):
                rows.loc[at, column] = lengths[at]
                rows.loc[at, ["length_tolerance_mm", "vendor_effective_area_mpa"]] = [
                    p["ditch.length_tolerance_mm"],
                    np.nan,
                ]
    own = rows.loc[bits.index]
    in_wall = METAL_LOSS_BIT * own.depth_mm.notna() + CRACK_BIT * own.has_crack
    if len(whole := own.index[(in_wall > 0) & ((in_wall & ~own.measured_bits) == 0)]):
        rows.loc[whole, "depth_tolerance_pct"] = p["growth.ditch_tolerance_pct"]
        rows.loc[whole, "beyond_range"] = False
    dents = own.index[(in_wall == 0) & ((own.measured_bits & DENT_BIT) > 0)]
    rows.loc[dents, "beyond_range"] = False
    return rows


def with_findings(rows: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """The last day since its listing on which a crew found nothing at each anomaly, and on which an engineer evaluated
    it. A measurement shows that it is there after all."""
    since = found[found.listed & found.inside & found.meant]
    last = {kind: since[since.kind == kind].groupby("feature").date.max() for kind in (NOTHING_FOUND, EVALUATED)}
    rows = rows.assign(nothing_found_on=last[NOTHING_FOUND], evaluated_on=last[EVALUATED])
    return rows.assign(nothing_found_on=rows.nothing_found_on.mask(rows.measured_bits > 0))
