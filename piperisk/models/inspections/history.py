"""Each anomaly from listing to listing: its lasting id, where it lies on the newest odometer, and its next reading.

A listing is matched once, against all the anomalies before it that have no later reading yet. So the work grows in step
with the number of listings, and a pit that one tool missed is still known to the next. Features are numbered through
all the listings, in their order.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from piperisk.models.anomalies.positions import overlapping
from piperisk.models.inspections import matching
from piperisk.models.inspections.coverage import Coverage, cover_same_pipe
from piperisk.models.inspections.matching import MATCHED, MERGED, NEW, RETIRED, Match
from piperisk.models.parameters import Parameters
from piperisk.models.types import ANOMALIES, DETECTS, METAL_LOSS, Bools, Ints, Thresholds

ANOMALY, DIG = "A-", "D-"  # how their ids start. A dig has the rest of its id from one of its anomalies
METAL_LOSS_BIT, DENT_BIT, CRACK_BIT, GOUGE_BIT = 1, 2, 4, 8
_MISSED_ODDS = 0.3  # of being found, for a pit that a tool has missed since, against one that it saw
EARLIER = ["feature", "chainage_km", "clock_deg", "covered_by", "seen_by", "successor", "sure", "by_welds"]
EARLIER += ["cut_out", "sleeved", "frame", "distance_m"]


class ToolRun(NamedTuple):
    """A listing. Its zero is at `start_km` on a line that runs between `line_km`. It is aligned only if `by_welds`.
    Unless it is `continuous`, it has seen only what it lists."""

    coverage: Coverage
    date: date
    start_km: float
    line_km: tuple[float, float]
    diameter_mm: float
    detects: Sequence[str]
    by_welds: bool
    continuous: bool


class OtherLineError(ValueError):
    """Its arguments are the places of two listings that are not of the same line, and why not."""


@dataclass(frozen=True)
class History:
    """`listed_ids` are those that each feature would have as a new anomaly, and `ids` those that it has.

    `earlier` has each anomaly that a later listing covers, by `feature`. It has its `chainage_km`, `distance_m` and
    `clock_deg` as the newest tool, its `frame`, would read them. It has the first listing that it is `covered_by`, and
    the first that it was `seen_by`, which could see all its flaws. If it was found again it has a `successor`, and
    that may be `sure` and found `by_welds`. Else it may be `cut_out`, or `sleeved` as a later listing shows. `matches`
    are by older and newer listing.
    """

    runs: Sequence[ToolRun] = ()
    listed_ids: pd.Series = field(default_factory=lambda: pd.Series(dtype="str"))
    ids: pd.Series = field(default_factory=lambda: pd.Series(dtype="str"))
    earlier: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=EARLIER))
    matches: dict[tuple[int, int], Match] = field(default_factory=dict)

    def features_of(self, ids: Sequence[str] | pd.Series) -> Ints:
        """The feature that each id of an anomaly or a dig was made from, or −1. Letter case does not count."""
        asked = pd.Series(ids, dtype="str").str.strip().str.upper().str.replace(f"^{DIG}", ANOMALY, regex=True)
        known = self.listed_ids.str.upper()
        known = known[known.isin(asked.dropna())].drop_duplicates()
        return np.asarray(np.append(known.index, -1)[pd.Index(known).get_indexer(asked)], np.int64)


def is_dig(ids: pd.Series) -> pd.Series:
    return ids.astype("str").str.strip().str.upper().str.startswith(DIG, na=False)


def flaw_bits(rows: pd.DataFrame) -> Ints:
    """What a tool must see to clear each anomaly. A tool for dents sees a buckle, and one for metal loss is what
    reports the anomalies that are none of these. No tool tells a gouge."""
    loss, dent, crack, gouge = rows.has_metal_loss, rows.has_dent | rows.has_buckle, rows.has_crack, rows.has_gouge
    bits = METAL_LOSS_BIT * loss + DENT_BIT * dent + CRACK_BIT * crack + GOUGE_BIT * gouge
    return np.maximum(bits.to_numpy(np.int64), METAL_LOSS_BIT)


def sees(detects: Sequence[str], bits: Ints) -> Bools:
    """Whether a tool that detects these can see all the flaws of each anomaly."""
    return (bits & ~sum(1 << place for place, name in enumerate(DETECTS) if name in detects)) == 0


def _listed_ids(runs: Sequence[ToolRun]) -> Iterator[Any]:
    """The line, the day of the listing and the distance in it, as in A-Trunk-20241210-8604.37. Rows at one distance
    are numbered on. The features are in order of distance."""
    days = Counter[tuple[str, date]]()
    for run in runs:
        rows, key = run.coverage.features, (run.coverage.pipeline, run.date)
        anomaly = rows.kind.isin(ANOMALIES).to_numpy()
        cm = np.rint(100 * rows.distance_m.to_numpy(float)[anomaly]).astype(np.int64)
        nth = np.arange(len(cm)) - np.searchsorted(cm, cm) + 1
        metres, rest, number = (pa.array(part).cast(pa.string()) for part in (*np.divmod(abs(cm), 100), nth))
        head = f"{ANOMALY}{key[0]}-{run.date:%Y%m%d}{ascii_lowercase[days[key] % 26] * bool(days[key])}-"
        start = pc.if_else(pa.array(cm < 0), f"{head}-", head)
        found = pc.binary_join_element_wise(start, metres, ".", pc.utf8_lpad(rest, 2, "0"), "")
        found = pc.if_else(pa.array(nth > 1), pc.binary_join_element_wise(found, number, "-"), found)
        days[key] += 1
        yield found.take(pa.array(np.cumsum(anomaly) - 1, mask=~anomaly))


class _Line:
    """The anomalies of one line's listings so far. Each lies at `distance_m` on the odometer of the listing that is
    its `frame`."""

    def __init__(self, runs: Sequence[ToolRun], first: Ints, origin: Ints, p: Parameters, t: Thresholds) -> None:
        self.runs, self.first, self.origin, self.p, self.t = runs, first, origin, p, t
        self.rows, self.places, self.matches = pd.DataFrame(), list[int](), dict[tuple[int, int], Match]()

    def features(self, place: int) -> pd.DataFrame:
        rows = self.runs[place].coverage.features
        return rows.set_axis(self.first[place] + np.arange(len(rows)))

    def add(self, place: int) -> None:
        new, cover = self.features(place), self.runs[place].coverage
        if self.places:
            here = self.rows.chainage_km.between(cover.from_km, cover.to_km)
            before = [old for old in self.places if cover_same_pipe(self.runs[old].coverage, cover, self.t)]
            for old in sorted({*self.rows.frame[here].unique().tolist(), *before[-1:]}, reverse=True):
                self._follow(old, place, new[~new.index.isin(self.rows.successor)])
        rows = new.loc[new.kind.isin(ANOMALIES), [*matching.SOUGHT, "chainage_km"]]
        rows = rows.assign(frame=place, to_km=cover.to_km, bits=flaw_bits(rows), odds=1.0, named=False)
        rows = rows.assign(covered_by=-1, seen_by=-1, successor=-1)
        rows = rows.assign(**dict.fromkeys(("sure", "by_welds", "cut_out", "sleeved"), False))
        self.rows = pd.concat([self.rows, rows]) if self.places else rows
        self.places.append(place)

    def _follow(self, old: int, place: int, new: pd.DataFrame) -> None:
        was, run, rows = self.runs[old], self.runs[place], self.rows[self.rows.frame == old]
        cover, shift_m, welds = run.coverage, 1000 * (was.start_km - run.start_km), None
        alignable = [len(matching.welds_of(one.coverage.features)) > 1 and one.by_welds for one in (was, run)]
        try:
            if all(alignable) and cover_same_pipe(was.coverage, cover, self.t):
                welds = matching.aligned(was.coverage.features, cover.features, shift_m)
            at_m = rows.distance_m.to_numpy(float) + shift_m
            at_m = welds.to_new(at_m) if welds else at_m
            at_km = np.clip(run.start_km + at_m / 1000, *run.line_km).round(7)
            # Where two stretches meet, the point belongs to the one that starts.
            inside = (at_km >= cover.from_km) & (
                (at_km < cover.to_km) | ((at_km == cover.to_km) & (rows.to_km <= at_km))
            )
            rows = rows.assign(distance_m=at_m, chainage_km=at_km)[inside]
            sought = rows[(rows.successor < 0) & ~rows.cut_out]
            found = matching.find(sought, new, run.diameter_mm, welds)
        except matching.OtherLineError as error:
            raise OtherLineError(old, place, str(error)) from None
        rows["clock_deg"] = (rows.clock_deg + found.clock_offset_deg) % 360
        lost = ~rows.index.isin(found.defects.old[found.defects.status.isin([MATCHED, MERGED])])
        blind = ~sees(run.detects, rows.bits.to_numpy())
        blind |= lost & (matching.in_a_gap(cover.features, rows.distance_m.to_numpy(float)) | (not run.continuous))
        rows.loc[rows.covered_by < 0, "covered_by"] = rows.loc[(rows.seen_by < 0) & ~blind, "seen_by"] = place
        rows.loc[~blind, "odds"] = _MISSED_ODDS
        self._link(rows, found)
        self._name_after(rows, blind, new, run.diameter_mm)
        # A listing with no welds would leave the next nothing to align by.
        moves = alignable[1] or not alignable[0]
        rows = rows.assign(frame=place) if moves else rows.drop(columns="distance_m")
        self.rows.loc[rows.index, list(rows)] = rows
        pits = rows.index[rows.kind.isin(METAL_LOSS) & (~blind | (rows.successor >= 0))]
        told = found.defects[found.defects.old.isin(pits) | (found.defects.status == NEW)]
        self.matches[old, place] = Match(welds, found.clock_offset_deg, told)

    def _link(self, rows: pd.DataFrame, found: Match) -> None:
        own = found.defects.dropna(subset="old").astype({"old": int}).set_index("old")
        paired = own[own.status == MATCHED]
        self.origin[paired.new.to_numpy(int)] = self.origin[paired.index]
        rows.loc[own.index, "successor"] = own.new.fillna(own.merged_into).fillna(-1).to_numpy(int)
        likely = (own.status == MATCHED) & (own.confidence >= self.t["growth.least_pairing_confidence"])
        rows.loc[own.index, "sure"] = likely | (own.status == MERGED)
        rows.loc[own.index, "by_welds"] = found.alignment is not None
        rows.loc[own.index, "cut_out"] = own.cut_out.astype(bool)
        rows.loc[own.index[(own.status == RETIRED) & ~own.cut_out.astype(bool)], "sleeved"] = True

    def _name_after(self, rows: pd.DataFrame, blind: Bools, new: pd.DataFrame, diameter_mm: float) -> None:
        """What different tools report at one place is one anomaly."""
        unseen = rows[blind & (rows.successor < 0) & ~(rows.cut_out | rows.sleeved | rows.named)]
        fresh = new[new.kind.isin(ANOMALIES) & (self.origin[new.index] == new.index)]
        if len(unseen) and len(fresh):
            a, b = (matching.boxes(one, diameter_mm) for one in (unseen, fresh))
            reach = self.p["inspection.dent_reach_deg"], self.p["inspection.between_tools_m"]
            i, j = overlapping(a, b, *reach)
            differ: Bools = unseen.bits.to_numpy()[i] != flaw_bits(fresh)[j]
            i, j = matching.nearest_first(a, b, i[differ], j[differ])
            self.origin[fresh.index[j]] = self.origin[unseen.index[i]]
            rows.loc[unseen.index[i], "named"] = True


def follow(runs: Sequence[ToolRun], p: Parameters, t: Thresholds) -> History:
    """The listings of each line come oldest first. Raises OtherLineError."""
    if not runs:
        return History()
    listed_ids = pd.Series(pa.chunked_array(_listed_ids(runs), pa.string()).cast(pa.large_string()), dtype="str")
    first = np.cumsum([0, *(len(run.coverage.features) for run in runs)])
    origin, earlier, matches = np.arange(first[-1]), [], dict[tuple[int, int], Match]()
    lines = pd.Series([run.coverage.pipeline if len(run.coverage.features) else None for run in runs], dtype="str")
    for places in (places for places in lines.groupby(lines).indices.values() if len(places) > 1):
        line = _Line(runs, first, origin, p, t)
        for place in places.tolist():
            line.add(place)
        earlier.append(line.rows[line.rows.covered_by >= 0].rename_axis("feature").reset_index()[EARLIER])
        matches |= line.matches
    if not earlier:
        return History(runs, listed_ids, listed_ids)
    return History(
        runs, listed_ids, listed_ids.take(origin).reset_index(drop=True), pd.concat(earlier, ignore_index=True), matches
    )
