"""Aligning two listings of one line by their girth welds.

Odometers drift and slip, and joints are renumbered, but the sequence of joint lengths stays. Unusual runs of joints are
found in both listings and serve as anchors; from each, welds are followed one by one with the drift that the last pairs
show. Where the odometers still disagree, the joints between two aligned welds are counted.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from piperisk.models.types import Array, Bools, Ints

_WINDOW, _MOST_ANCHORS = 8, 400
_TOLERANCE_M, _DRIFT, _MAX_TOLERANCE_M = 0.3, 0.012, 3.0
_SLIP = 0.1  # of a joint's length: by so much a wheel may slip, with the next weld still taken for the same one
_MOST_STRETCH = 1.8  # of one joint against its counterpart. Twice the length is a missed weld
LONGEST_JOINT_M = 30.0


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

    def steps_m(self) -> tuple[Array, Array]:
        return np.diff(self.old_m[self.old]), np.diff(self.new_m[self.new])

    def firm(self) -> int:
        """How many welds align with no allowance for slip."""
        old, new = self.steps_m()
        return 1 + int((abs(new - old) <= _TOLERANCE_M + _DRIFT * old).sum())

    def slip_m(self, new_m: Array) -> Array:
        """At each place, how far the two odometers differ over the joint beyond their usual drift. The wheel may have
        slipped anywhere in it."""
        old, new = self.steps_m()
        slip = abs(new - old * np.median(new / old))
        return np.r_[0.0, np.where(slip > _TOLERANCE_M, slip, 0.0), 0.0][self.span(new_m)]

    def span(self, new_m: Array) -> Ints:
        """How many aligned welds lie before each place."""
        return np.searchsorted(self.new_m[self.new], new_m)

    def in_pup(self, new_m: Array, others_m: Array) -> Bools:
        """Whether each place lies between two new welds within one old joint, with none of `others_m` beside it.

        An old joint of half as much again as is usual is two joints, whose weld the old tool missed.
        """
        steps, longest = self.steps_m()[0], 1.5 * np.quantile(np.diff(self.old_m), 0.9)
        one_joint = np.r_[False, (np.diff(self.old) == 1) & (steps <= min(longest, LONGEST_JOINT_M)), False]
        new_only = np.append(~np.isin(np.arange(len(self.new_m)), self.new), False)
        after = np.searchsorted(self.new_m, new_m)
        alone = ~np.isin(after, np.searchsorted(self.new_m, others_m))
        return np.asarray(new_only[after] & new_only[after - 1] & one_joint[self.span(new_m)] & alone)

    def share(self) -> float:
        """The part of the welds that align, in the sparser listing, where the two overlap. One that is reached only by
        allowing for slip does not count, since some of any two lines' are."""
        if len(self.old) < 2:
            return 0.0
        moved = self.to_new(self.old_m)
        low, high = max(moved[0], self.new_m[0]) - _TOLERANCE_M, min(moved[-1], self.new_m[-1]) + _TOLERANCE_M
        return self.firm() / min(int(((at >= low) & (at <= high)).sum()) for at in (moved, self.new_m))

    def length_correlation(self) -> float:
        """Rank correlation of the aligned joints' lengths; NaN if they are too few or too even to tell lines apart."""
        lengths = np.array(self.steps_m())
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
    Over a joint or two it is also accepted within `_SLIP` × gap, which leaves the scale as it is.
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
        firm = residual <= min(_TOLERANCE_M + _DRIFT * gap, _MAX_TOLERANCE_M)
        slipped = gap <= LONGEST_JOINT_M and k + n - i - j <= 3 and residual <= _TOLERANCE_M + _SLIP * gap
        if (firm or slipped) and not rival:
            scale += firm * (new[n] - wanted) / (gap + 200)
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


def _counted(found: Alignment) -> Alignment:
    """The same number of joints between two aligned welds is the same pipe, whatever the odometers say.

    Where a wheel slips a weld may align by chance, so the count runs between welds beside two joints that agree.
    """
    (old_m, new_m), pairs = found.steps_m(), np.array([found.old, found.new])
    agrees = np.r_[0, 0, (np.diff(pairs) == 1).all(axis=0) & (abs(new_m - old_m) <= _DRIFT * old_m), 0, 0] > 0
    sure = np.r_[True, ((agrees[:-3] & agrees[1:-2]) | (agrees[2:-1] & agrees[3:]))[1:-1], True][: len(found.old)]
    ends, more, kept = np.flatnonzero(sure), [], np.ones(len(found.old), bool)
    counts = np.diff(pairs[:, ends])
    for at in np.flatnonzero((counts[0] == counts[1]) & (counts[0] > 1)):
        i, j = (np.arange(side[ends[at]], side[ends[at + 1]] + 1) for side in pairs)
        steps = np.diff([found.old_m[i], found.new_m[j]])
        if steps.max() <= LONGEST_JOINT_M and (steps.max(axis=0) < _MOST_STRETCH * steps.min(axis=0)).all():
            kept[ends[at] : ends[at + 1]] = False
            more.append(np.array([i, j]))
    old, new = np.unique(np.hstack([pairs[:, kept], *more]), axis=1)
    return replace(found, old=old, new=new)


def _numbered(found: Alignment, old_joints: pd.Series, new_joints: pd.Series) -> Alignment:
    """Where most aligned welds bear the same number in both listings, so do the rest: between any two that do, and
    beyond the last of all if it does."""
    known = pd.Series(np.arange(len(new_joints)), new_joints.to_numpy())[new_joints.notna().to_numpy()]
    known = known[~known.index.duplicated(keep=False)]
    j = np.array(known.reindex(old_joints.where(~old_joints.duplicated(keep=False))), float)
    if (agree := j[found.old] == found.new).mean() <= 0.5:
        return found
    j[: 0 if agree[0] else found.old[agree][0]] = j[len(j) if agree[-1] else found.old[agree][-1] + 1 :] = np.nan
    rest = np.isnan(j[found.old]) & ~np.isin(found.new, j)
    j[found.old[rest]] = found.new[rest]
    i = np.flatnonzero(~np.isnan(j))
    return replace(found, old=i, new=j[i].astype(np.int64)) if (np.diff(j[i]) > 0).all() else found


def align(old_m: Array, new_m: Array, joints: tuple[pd.Series, pd.Series] | None = None) -> Alignment:
    """Which girth welds of an old listing are which of a new one.

    Both are rising odometer readings, in m, of two or more welds, taken in the same direction. `joints` are their
    numbers in each. Where no run of joints stands out, the odometers are taken to start at about the same place. The
    method and its tolerances are this package's own.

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
    most = max(one.firm() for one in tried)
    found = next(one for one in tried if one.firm() >= 0.9 * most - 1 and one.firm() >= min(most, 2))
    return _counted(_numbered(found, *joints) if joints else found)
