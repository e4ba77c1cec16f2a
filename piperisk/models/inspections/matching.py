"""Finding an older listing's anomalies in a newer one.

`alignment` puts both on one odometer, where `pairing` pairs their metal loss. Dents, cracks and the like are few, and
go to the nearest of their kind.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from piperisk.models.anomalies.positions import overlapping
from piperisk.models.inspections.alignment import LONGEST_JOINT_M, Alignment, align
from piperisk.models.inspections.pairing import SEARCH_DEG, SEARCH_M, Pairing, pair
from piperisk.models.types import ANOMALIES, FLAWS, METAL_LOSS, Array, Bools, Ints

MATCHED, MERGED, NEW, NOT_FOUND, RETIRED = "matched", "merged", "new", "not_found", "retired"
_LEAST_ALIGNED, _LEAST_CORRELATION, _LEAST_PAIRED = 0.5, 0.3, 0.3
_GAP_JOINTS = 3.5  # one or two missed welds are no gap
_OTHER_WALL = 0.1  # the least share by which one nominal wall differs from another
_HAS = [f"has_{flaw}" for flaw in FLAWS]
SOUGHT = ["kind", "distance_m", "clock_deg", "length_mm", "crack_length_mm", "width_mm", "wall_mm", "repaired", *_HAS]


class NoWeldsError(ValueError):
    """A listing has too few welds to align by."""


class OtherLineError(ValueError):
    """The two listings are not of the same line."""


@dataclass(frozen=True)
class Match:
    """`defects` has a line for each pair and each lone defect: `old` and `new` (index labels, or missing), `status`,
    `confidence`, `merged_into`, whether it was `cut_out`, and `at_m` on the new listing's odometer. With no
    `alignment` the two were matched by chainage."""

    alignment: Alignment | None
    clock_offset_deg: float
    defects: pd.DataFrame


def welds_of(listing: pd.DataFrame) -> pd.DataFrame:
    """The `at_m` and `joint` of each: from its weld rows; or, in a listing of anomalies alone, from their distances to
    the upstream weld."""
    rows = listing.reindex(columns=["distance_m", "weld_distance_m", "joint"])
    found = rows[listing.kind == "weld"].rename(columns={"distance_m": "at_m"})
    if len(found) < 2:
        found = rows.assign(at_m=rows.distance_m - rows.weld_distance_m).dropna(subset="at_m")
    found = found.sort_values("at_m", kind="stable")
    return found.loc[np.diff(found.at_m, prepend=-np.inf) > 0.1, ["at_m", "joint"]]


def aligned(old: pd.DataFrame, new: pd.DataFrame, shift_m: float = 0.0) -> Alignment:
    """`shift_m` is where the old listing's zero is thought to lie on the new odometer. Raises NoWeldsError if a
    listing has under two welds, and OtherLineError if under half the welds align."""
    before, after = welds_of(old), welds_of(new)
    if min(len(before), len(after)) < 2:
        raise NoWeldsError("a listing has fewer than two girth welds")
    found = align(before.at_m.to_numpy(float) + shift_m, after.at_m.to_numpy(float), (before.joint, after.joint))
    if found.share() < _LEAST_ALIGNED:
        raise OtherLineError(f"only {found.firm():,} of their {len(before):,} and {len(after):,} girth welds align")
    return found


def match(old: pd.DataFrame, new: pd.DataFrame, diameter_mm: float) -> Match:
    """Align two listings by their girth welds, and say what became of the older one's metal loss."""
    welds, sought = aligned(old, new), old[old.kind.isin(METAL_LOSS)]
    return find(sought.assign(distance_m=welds.to_new(sought.distance_m.to_numpy(float))), new, diameter_mm, welds)


def boxes(rows: pd.DataFrame, diameter_mm: float) -> pd.DataFrame:
    """Anomalies as `pairing` and `overlapping` take them. The diameter turns widths into angles, and need only be
    rough."""
    rows = rows.reindex(columns=[*SOUGHT, "odds"])
    length_m = np.fmax(rows.length_mm, rows.crack_length_mm) / 1000
    return rows.assign(at_m=rows.distance_m, length_m=length_m, width_deg=360 * rows.width_mm / (np.pi * diameter_mm))


def find(sought: pd.DataFrame, new: pd.DataFrame, diameter_mm: float, welds: Alignment | None) -> Match:
    """What became of these anomalies, whose `distance_m` is already on the new listing's odometer.

    Each is `matched`; `merged` into a larger new one; `retired`, if it was repaired, lies under a sleeve or was in pipe
    since cut out; or else `not_found`. The listing's other metal loss is `new`. Raises OtherLineError if neither the
    joint lengths nor the defects agree.
    """
    a, b = boxes(sought, diameter_mm), boxes(new[new.kind.isin(ANOMALIES)], diameter_mm)
    at_m = a.at_m.to_numpy(float)
    a = a.assign(slip_m=welds.slip_m(at_m) if welds else 0.0, odds=a.odds.fillna(1.0))
    i, j = np.flatnonzero(a.kind.isin(METAL_LOSS)), np.flatnonzero(b.kind.isin(METAL_LOSS))
    found = pair(a.iloc[i], b.iloc[j])
    if welds:
        _check_same_line(welds, found, int(min((a.odds.iloc[i] == 1).sum(), len(j))))
    partner, host, confidence = np.full(len(a), -1), np.full(len(a), -1), np.ones(len(a))
    partner[i[found.old]], host[i], confidence[i] = j[found.new], np.append(j, -1)[found.merged_into], found.old_alone
    confidence[i[found.old]] = found.confidence
    left, spare = np.flatnonzero((partner < 0) & (host < 0)), np.setdiff1d(np.arange(len(b)), partner)
    more_old, more_new = _nearest_of_a_kind(a.iloc[left], b.iloc[spare], found.clock_offset_deg)
    partner[left[more_old]], confidence[left[more_old]] = spare[more_new], 1.0

    again = (partner >= 0) | (host >= 0)
    cut_out = ~again & _cut_out(welds, a, new, at_m[again]) if welds else np.zeros(len(a), bool)
    gone = cut_out | a.repaired.to_numpy(bool) | _covered(new, at_m)
    labels, fresh = np.append(b.index.to_numpy(float), np.nan), ~np.isin(j, partner)
    of_old = {
        "old": a.index,
        "new": labels[partner],
        "status": np.select([partner >= 0, host >= 0, gone], [MATCHED, MERGED, RETIRED], NOT_FOUND),
        "confidence": confidence,
        "merged_into": labels[host],
        "cut_out": cut_out & ~_covered(new, at_m),
        "at_m": np.where(partner >= 0, np.append(b.at_m.to_numpy(float), np.nan)[partner], at_m),
    }
    of_new = {"new": labels[j[fresh]], "confidence": found.new_alone[fresh], "at_m": b.at_m.to_numpy(float)[j[fresh]]}
    defects = pd.concat([pd.DataFrame(of_old), pd.DataFrame(of_new).assign(status=NEW, cut_out=False)])
    defects = defects.sort_values("at_m", kind="stable", ignore_index=True)
    return Match(welds, found.clock_offset_deg, defects.astype(dict.fromkeys(("old", "new", "merged_into"), "Int64")))


def in_a_gap(listing: pd.DataFrame, at_m: Array) -> Bools:
    """Whether each place is where a listing of every weld has no row for several joints. Its tool recorded nothing."""
    welds_m, rows_m = np.sort(listing.distance_m[listing.kind == "weld"]), np.sort(listing.distance_m)
    if len(welds_m) < 3 or (joint_m := np.median(np.diff(welds_m))) > LONGEST_JOINT_M:
        return np.zeros(len(at_m), bool)
    gaps = np.diff(rows_m) > max(_GAP_JOINTS * joint_m, LONGEST_JOINT_M)
    return np.asarray(np.r_[False, gaps, False][np.searchsorted(rows_m, at_m)])


def _check_same_line(welds: Alignment, found: Pairing, fewer: int) -> None:
    correlation, recognised = welds.length_correlation(), (found.confidence > 0.5).sum() >= _LEAST_PAIRED * fewer
    if not (fewer >= 5 and recognised) and (
        correlation < _LEAST_CORRELATION or (np.isnan(correlation) and fewer >= 20)
    ):
        raise OtherLineError("neither their joint lengths nor their defects agree")


def nearest_first(a: pd.DataFrame, b: pd.DataFrame, i: Ints, j: Ints) -> tuple[Ints, Ints]:
    """Of these possible pairs of positions in two frames of `boxes`, those that the nearest leave free."""
    along = abs(a.at_m.to_numpy()[i] - b.at_m.to_numpy()[j]) / SEARCH_M
    around = abs((a.clock_deg.to_numpy(float)[i] - b.clock_deg.to_numpy(float)[j] + 540) % 360 - 180) / SEARCH_DEG
    chosen, taken = dict[int, int](), set[int]()
    for k in np.argsort(along + np.nan_to_num(around), kind="stable"):
        if i[k] not in chosen and j[k] not in taken:
            chosen[i[k]] = j[k]
            taken.add(j[k])
    return np.array(list(chosen), np.int64), np.array(list(chosen.values()), np.int64)


def _nearest_of_a_kind(a: pd.DataFrame, b: pd.DataFrame, clock_offset_deg: float) -> tuple[Ints, Ints]:
    """Pairs that have a flaw in common, or no flaw that we know and the same kind. Plain metal loss has had its
    turn."""
    plain_a, plain_b = (rows.kind.isin(METAL_LOSS).to_numpy() for rows in (a, b))
    if plain_a.all() and plain_b.all():
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    a = a.assign(clock_deg=a.clock_deg + clock_offset_deg)
    i, j = overlapping(a, b, SEARCH_DEG, SEARCH_M)
    has_a, has_b = a[_HAS].to_numpy(bool)[i], b[_HAS].to_numpy(bool)[j]
    vague = ~(has_a | has_b).any(axis=1) & (a.kind.to_numpy()[i] == b.kind.to_numpy()[j])
    alike = ((has_a & has_b).any(axis=1) | vague) & ~(plain_a[i] & plain_b[j])
    return nearest_first(a, b, i[alike], j[alike])


def _cut_out(welds: Alignment, old: pd.DataFrame, new: pd.DataFrame, found_m: Array) -> Bools:
    """In a pup, or in a joint that now has another wall. An anomaly that was found again there shows that it is the
    same pipe. A wall that differs all along the line is one vendor's mistake."""
    at_m = old.at_m.to_numpy(float)
    walls = new.reindex(columns=["distance_m", "wall_mm"]).dropna().sort_values("distance_m", kind="stable")
    before = np.searchsorted(walls.distance_m, at_m, "right") - 1
    same_joint = np.searchsorted(welds.new_m, at_m) == np.searchsorted(
        welds.new_m, np.append(walls.distance_m, np.nan)[before], "right"
    )
    ratio = np.where(same_joint, np.append(walls.wall_mm, np.nan)[before], np.nan) / old.wall_mm.to_numpy(float)
    # The old wall must still be met with elsewhere.
    usual = np.isclose(old.wall_mm.to_numpy(float)[:, None], walls.wall_mm.round(2).unique()[:50], rtol=0.02).any(
        axis=1
    )
    other_wall = (abs(ratio - 1) > _OTHER_WALL) & usual & ~np.isin(welds.span(at_m), welds.span(found_m))
    return np.asarray(welds.in_pup(at_m, found_m) | other_wall)


def _covered(new: pd.DataFrame, at_m: Array) -> Bools:
    """Under a sleeve or wrap that the new listing shows."""
    spans = new[new.repair_end_m.notna()].sort_values("distance_m")
    reach = np.append(np.maximum.accumulate(spans.repair_end_m.to_numpy(float)), -np.inf)
    return np.asarray(reach[np.searchsorted(spans.distance_m.to_numpy(float), at_m, "right") - 1] >= at_m)
