"""Two listings of one line: aligning them by their girth welds, and finding the same defects in both.

Odometers drift and joints are renumbered, but the sequence of joint lengths stays. Unusual runs of joints are found in
both listings and serve as anchors; from each, welds are followed one by one with the drift that the last pairs show.
The aligned welds put both listings on one odometer, where `pairing` pairs their defects.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from piperisk.models.inspections.pairing import pair
from piperisk.models.types import METAL_LOSS, Array, Ints

_WINDOW, _MOST_ANCHORS = 8, 400
_TOLERANCE_M, _DRIFT, _MAX_TOLERANCE_M = 0.3, 0.012, 3.0
_LEAST_ALIGNED, _LEAST_CORRELATION, _LEAST_PAIRED = 0.5, 0.3, 0.3


@dataclass(frozen=True)
class Alignment:
    """Positions of the welds in each listing, and the indices of those that are the same weld."""

    old_m: Array
    new_m: Array
    old: Ints
    new: Ints

    def to_new(self, old_m: Array) -> Array:
        """Old odometer readings on the new odometer, in m.

        The offset is interpolated linearly between aligned welds, and held constant beyond the first and the last.
        """
        known = self.old_m[self.old]
        return np.asarray(old_m + np.interp(old_m, known, self.new_m[self.new] - known))

    def share(self) -> float:
        """The part of the welds that align, in the sparser listing, where the two overlap."""
        if len(self.old) < 2:
            return 0.0
        moved = self.to_new(self.old_m)
        low, high = max(moved[0], self.new_m[0]) - _TOLERANCE_M, min(moved[-1], self.new_m[-1]) + _TOLERANCE_M
        return len(self.old) / min(int(((at >= low) & (at <= high)).sum()) for at in (moved, self.new_m))

    def length_correlation(self) -> float:
        """Rank correlation of the aligned joints' lengths; NaN if they are too few or too even to tell lines apart."""
        lengths = np.diff([self.old_m[self.old], self.new_m[self.new]])
        if lengths.shape[1] < 10 or lengths.std(axis=1).max() < 0.03:
            return np.nan
        ranks = [np.searchsorted(np.sort(one), one) for one in lengths.round(3)]
        return float(np.corrcoef(ranks)[0, 1]) if min(np.ptp(rank) for rank in ranks) else 0.0


def _anchors(old_m: Array, new_m: Array) -> list[tuple[int, int]]:
    """The longest chain, in order and with a steady offset, of runs of joints that have one clear counterpart."""
    if min(len(old_m), len(new_m)) < _WINDOW + 3:
        return []
    old, new = (sliding_window_view(np.diff(at), _WINDOW) for at in (old_m, new_m))
    shapes = [window / window.mean(axis=1, keepdims=True) for window in (old, new)]
    irregularity, size = shapes[0].std(axis=1), max(_WINDOW, len(old) // _MOST_ANCHORS)
    picked = np.array([first + np.argmax(irregularity[first : first + size]) for first in range(0, len(old), size)])
    distance, counterpart = KDTree(shapes[1]).query(shapes[0][picked], 2)
    clear = (distance[:, 0] < 0.5 * distance[:, 1] - 1e-9) & (distance[:, 0] < 0.02)
    i, j = picked[clear], counterpart[clear, 0]
    longest, before = np.ones(len(i), int), np.full(len(i), -1)
    for k in range(len(i)):
        along, other = old_m[i[k]] - old_m[i[:k]], new_m[j[k]] - new_m[j[:k]]
        fits = np.flatnonzero((other > 0) & (abs(other - along) < 0.02 * along + 100))
        if len(fits):
            before[k] = fits[np.argmax(longest[fits])]
            longest[k] = longest[before[k]] + 1
    chain, k = [], int(np.argmax(longest)) if len(i) else -1
    while k >= 0:
        chain.append((int(i[k]), int(j[k])))
        k = before[k]
    return chain[::-1]


def _follow(old: list[float], new: list[float], i: int, j: int, stop_i: int, stop_j: int) -> list[tuple[int, int]]:
    """Pairs after (i, j) and before the stops. A weld that one tool missed, or a replaced joint's, is passed over.

    The next weld is expected at the last pair's new position + gap × scale, where the gap is on the old odometer and
    the scale follows the drift. It is accepted within `_TOLERANCE_M` + `_DRIFT` × gap, up to `_MAX_TOLERANCE_M`.
    """
    pairs, scale = [], 1.0
    for k in range(i + 1, stop_i):
        gap = old[k] - old[i]
        wanted = new[j] + gap * scale
        after = bisect_left(new, wanted, j + 1, max(stop_j, j + 1))
        near = [n for n in (after - 1, after) if j < n < stop_j]
        if not near:
            break
        n = min(near, key=lambda n: abs(new[n] - wanted))
        residual = abs(new[n] - wanted)
        rival = k + 1 < stop_i and abs(new[n] - wanted - (old[k + 1] - old[k])) < residual
        if residual <= min(_TOLERANCE_M + _DRIFT * gap, _MAX_TOLERANCE_M) and not rival:
            scale += (new[n] - wanted) / (gap + 200)
            i, j = k, n
            pairs.append((i, j))
    return pairs


def _chain(old_m: Array, new_m: Array, anchors: list[tuple[int, int]]) -> Alignment:
    """Between two anchors each is followed towards the other, and the two meet where they have most in a row."""
    old, new, rows, columns = old_m.tolist(), new_m.tolist(), len(old_m), len(new_m)
    old_back, new_back = (-old_m[::-1]).tolist(), (-new_m[::-1]).tolist()
    pairs: list[tuple[int, int]] = []
    for (i, j), (k, n) in zip([(-1, -1), *anchors], [*anchors, (rows, columns)], strict=True):
        onward = _follow(old, new, i, j, k, n) if i >= 0 else []
        back = (
            _follow(old_back, new_back, rows - 1 - k, columns - 1 - n, rows - 1 - i, columns - 1 - j)
            if k < rows
            else []
        )
        back = [(rows - 1 - a, columns - 1 - b) for a, b in reversed(back)]
        firsts, seconds = [a for a, _ in back], [b for _, b in back]
        rest = [0] + [max(bisect_left(firsts, a + 1), bisect_left(seconds, b + 1)) for a, b in onward]
        cut = max(range(len(rest)), key=lambda c: c - rest[c])
        pairs += [*onward[:cut], *back[rest[cut] :], *([(k, n)] if k < rows else [])]
    return Alignment(old_m, new_m, *np.array(pairs, np.int64).T)


def align(old_m: Array, new_m: Array) -> Alignment:
    """Which girth welds of an old listing are which of a new one.

    Both are rising odometer readings, in m, of two or more welds, taken in the same direction. Where no run of joints
    stands out, the odometers are taken to start at about the same place. The method and its tolerances are this
    package's own.

    The new tool reads 0.5 % long, and has missed the third weld:

    >>> old = np.array([0.0, 12.0, 21.0, 33.0, 40.0])
    >>> align(old, 1.005 * np.delete(old, 2)).old.tolist()
    [0, 1, 3, 4]
    """
    anchors = _anchors(old_m, new_m)
    tried = [_chain(old_m, new_m, anchors)] if anchors else []
    if len(anchors) < 3:
        starts = [np.searchsorted(at, max(old_m[0], new_m[0]) - _MAX_TOLERANCE_M) for at in (old_m, new_m)]
        near = [range(max(s - 1, 0), min(s + 3, len(at))) for s, at in zip(starts, (old_m, new_m), strict=True)]
        seeds = sorted(((i, j) for i in near[0] for j in near[1]), key=lambda s: abs(old_m[s[0]] - new_m[s[1]]))
        tried += [_chain(old_m, new_m, [seed]) for seed in seeds]
    # Among even joints a shift by a whole joint aligns nearly as many, so a later seed must do clearly better.
    most = max(len(one.old) for one in tried)
    return next(one for one in tried if len(one.old) >= 0.9 * most - 1 and len(one.old) >= min(most, 2))


class NoWeldsError(ValueError):
    """A listing has too few welds to align by."""


class OtherLineError(ValueError):
    """The two listings are not of the same line."""


@dataclass(frozen=True)
class Match:
    """`defects` has a line for each pair and each lone defect: `old` and `new` (index labels, or missing), `status`,
    `confidence`, `merged_into`, and `at_m` on the new listing's odometer."""

    alignment: Alignment
    clock_offset_deg: float
    defects: pd.DataFrame


def _weld_positions(listing: pd.DataFrame) -> Array:
    """From its weld rows; or, in a listing of anomalies alone, from their distances to the upstream weld."""
    at = listing.distance_m[listing.kind == "weld"]
    if len(at) < 2:
        at = (listing.distance_m - listing.weld_distance_m).dropna()
    ordered = np.sort(at.to_numpy(float))
    return ordered[np.diff(ordered, prepend=-np.inf) > 0.1]


def _boxes(defects: pd.DataFrame, at_m: Array, diameter_mm: float) -> pd.DataFrame:
    width_deg = 360 * defects.width_mm / (np.pi * diameter_mm)
    return defects.assign(at_m=at_m, length_m=defects.length_mm / 1000, width_deg=width_deg)


def match(old: pd.DataFrame, new: pd.DataFrame, diameter_mm: float, shift_m: float = 0.0) -> Match:
    """Align two listings by their girth welds, pair their metal loss, and say what became of each defect.

    A defect is `matched`; `new`; `merged` into a larger new one; `retired`, if it was repaired, lies under a sleeve or
    was in pipe since cut out; or else `not_found`. The methods are `align` and `pairing.pair`.

    `shift_m` is where the old listing's zero is thought to lie on the new odometer. The diameter turns widths into
    angles, and need only be rough. Raises NoWeldsError if a listing has under two welds, and OtherLineError if under
    half the welds align, or if neither joint lengths nor defects agree.
    """
    old_m, new_m = _weld_positions(old) + shift_m, _weld_positions(new)
    if min(len(old_m), len(new_m)) < 2:
        raise NoWeldsError("a listing has fewer than two girth welds")
    aligned = align(old_m, new_m)
    if aligned.share() < _LEAST_ALIGNED:
        raise OtherLineError(f"only {len(aligned.old):,} of their {len(old_m):,} and {len(new_m):,} girth welds align")
    before, after = (one[one.kind.isin(METAL_LOSS)] for one in (old, new))
    a = _boxes(before, aligned.to_new(before.distance_m.to_numpy(float) + shift_m), diameter_mm)
    b = _boxes(after, after.distance_m.to_numpy(float), diameter_mm)
    found = pair(a, b)
    fewer, length_correlation = min(len(a), len(b)), aligned.length_correlation()
    recognised = fewer >= 5 and (found.confidence > 0.5).sum() >= _LEAST_PAIRED * fewer
    if not recognised and (length_correlation < _LEAST_CORRELATION or (np.isnan(length_correlation) and fewer >= 20)):
        raise OtherLineError("neither their joint lengths nor their defects agree")

    old_only, new_only = np.setdiff1d(np.arange(len(a)), found.old), np.setdiff1d(np.arange(len(b)), found.new)
    host = found.merged_into[old_only]
    status = np.where(
        host >= 0, "merged", np.where(_cut_out(aligned, a.at_m.to_numpy()[old_only]), "retired", "not_found")
    )
    status[(status == "not_found") & (a.repaired.to_numpy()[old_only] | _covered(new, a.at_m.to_numpy()[old_only]))] = (
        "retired"
    )
    parts = [
        {"old": a.index[found.old], "new": b.index[found.new], "status": "matched", "confidence": found.confidence},
        {"old": a.index[old_only], "status": status, "confidence": found.old_alone[old_only]},
        {"new": b.index[new_only], "status": "new", "confidence": found.new_alone[new_only]},
    ]
    places = (b.at_m.to_numpy()[found.new], a.at_m.to_numpy()[old_only], b.at_m.to_numpy()[new_only])
    frames = [pd.DataFrame({**part, "at_m": at}) for part, at in zip(parts, places, strict=True)]
    frames[1]["merged_into"] = np.append(b.index.to_numpy(float), np.nan)[host]
    defects = pd.concat(frames).sort_values("at_m", kind="stable", ignore_index=True)
    return Match(aligned, found.clock_offset_deg, defects.astype(dict.fromkeys(("old", "new", "merged_into"), "Int64")))


def _cut_out(aligned: Alignment, at_m: Array) -> Array:
    """Between two new welds that have no counterpart: a pup has been let in there."""
    new_only = np.ones(len(aligned.new_m) + 1, bool)
    new_only[aligned.new], new_only[-1] = False, False
    after = np.searchsorted(aligned.new_m, at_m)
    return (
        new_only[after]
        & new_only[after - 1]
        & (at_m > aligned.new_m[aligned.new[0]])
        & (at_m < aligned.new_m[aligned.new[-1]])
    )


def _covered(new: pd.DataFrame, at_m: Array) -> Array:
    """Under a sleeve or wrap that the new listing shows."""
    spans = new[new.repair_end_m.notna()].sort_values("distance_m")
    reach = np.append(np.maximum.accumulate(spans.repair_end_m.to_numpy(float)), -np.inf)
    return np.asarray(reach[np.searchsorted(spans.distance_m.to_numpy(float), at_m, "right") - 1] >= at_m)
