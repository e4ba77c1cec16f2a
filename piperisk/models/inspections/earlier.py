"""What becomes of an anomaly once a later listing covers its pipe. Less information never clears it.

The anomalies are indexed by feature, and have the columns of `History.earlier`. A `fate` is why one stays in the
review, or was closed by name; docs/digs.md has the table.
"""

from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.anomalies.status import EVALUATED, SUPERSEDED
from piperisk.models.inspections.history import CRACK_BIT, DENT_BIT, GOUGE_BIT, METAL_LOSS_BIT, flaw_bits
from piperisk.models.parameters import Parameters
from piperisk.models.types import Bools, Ints

CARRIED = "carried"
IN_DOUBT = FOUND_HARMLESS, NOT_FOUND, CUT_OUT = "found_harmless", "not_found", "cut_out"


def _next(rows: pd.DataFrame) -> Ints:
    """The position of each one's next reading if that is sure, or else −1."""
    return rows.index.get_indexer(rows.successor.where(rows.sure, -1))


def in_a_later_reading(rows: pd.DataFrame, values: Bools | Ints) -> np.ndarray:
    """For each anomaly, the logical or of these flags or bits over its later readings."""
    step, padded = np.append(_next(rows), -1), np.append(values, np.zeros(1, values.dtype))
    found, at = np.zeros_like(values), step[:-1]
    while (at >= 0).any():
        found, at = found | padded[at], step[at]
    return found


def read_for(rows: pd.DataFrame) -> pd.Series:
    """For each anomaly, the metal loss in the review to whose growth its reading counts, or −1: itself, or else the
    first such of its later readings. Pairs that rest on chainage alone do not count, nor does a reading in doubt."""
    counted = np.append(rows.metal_loss & rows.covered_on.isna() | rows.metal_loss & (rows.fate == CARRIED), True)
    step, at = np.append(np.where(rows.by_welds, _next(rows), -1), -1), np.arange(len(rows))
    while not counted[at].all():
        at = np.where(counted[at], at, step[at])
    return pd.Series(np.append(rows.index, -1)[at], rows.index)


def with_repairs(rows: pd.DataFrame) -> pd.DataFrame:
    """A repair of a later reading is one of the anomaly, and so is a sleeve that a later listing shows over it."""
    repaired = (rows.repaired | rows.sleeved).to_numpy()
    return rows.assign(repaired=repaired | in_a_later_reading(rows, repaired))


def _not_sized_again(rows: pd.DataFrame, bits: Ints) -> Bools:
    """Whether a flaw of each anomaly was found again but given no size. One that a crew measured must be found again
    too, for no tool may have been able to see it."""

    def later(values: Ints) -> Ints:
        return np.asarray(
            in_a_later_reading(rows, values) | np.append(values, 0)[rows.index.get_indexer(rows.successor)]
        )

    sized = METAL_LOSS_BIT * (rows.depth_mm + rows.length_mm).notna() + DENT_BIT * rows.dent_depth_mm.notna()
    sized = bits & (sized + CRACK_BIT * (rows.crack_depth_mm + rows.crack_length_mm).notna()).to_numpy(np.int64)
    return np.asarray(sized & (later(bits) | rows.measured_bits.to_numpy(np.int64)) & ~later(sized) > 0)


def _first_due(rows: pd.DataFrame, judged: pd.DataFrame) -> pd.Series:
    """Listing a dig again does not restart its time. For each anomaly, the earliest due date of the readings before it
    that were as urgent on their day."""
    step, due = _next(rows), judged.was_due.to_numpy("datetime64[D]")
    urgent, found = judged.was_immediate.to_numpy(), np.full(len(rows), np.datetime64("NaT", "D"))
    first = at = np.flatnonzero(~np.isnat(due))
    while len(first):
        at = step[at]
        alike = (at >= 0) & ~np.isnat(due[at]) & (urgent[at] == urgent[first])
        first, at = first[alike], at[alike]
        np.fmin.at(found, at, due[first])
    return pd.Series(found, rows.index)


def with_fates(rows: pd.DataFrame, judged: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """With each one's `fate`, the `chance` at which it counts in the probabilities, a `status` that is superseded if it
    does not, and the day by which it was `first_due`. `judged` has the columns of `digs.then_and_now`."""
    was_immediate, is_due = judged.was_immediate.to_numpy(), judged.is_due.to_numpy()
    earlier, found, bits = rows.covered_on.notna() & ~rows.repaired, rows.successor >= 0, flaw_bits(rows)
    # A crew's measurement outweighs any tool's reading.
    remeasured = (bits & ~in_a_later_reading(rows, rows.measured_bits.to_numpy(np.int64)) > 0) == 0
    remeasured &= (bits & GOUGE_BIT) == 0
    known = (rows.measured_bits > 0) & (was_immediate | ~found)
    due_there = rows.successor.isin(rows.index[is_due])
    contradicted = was_immediate & ~in_a_later_reading(rows, was_immediate)
    rules: list[tuple[Any, str | None]] = [  # the first that holds decides
        (~earlier | remeasured, None),
        (rows.cut_out & was_immediate, CUT_OUT),
        (rows.cut_out, None),
        (rows.seen_on.isna() | known | _not_sized_again(rows, bits), CARRIED),
        (contradicted & found, FOUND_HARMLESS),
        (contradicted, NOT_FOUND),
        (is_due & ~rows.sure & ~due_there & rows.nothing_found_on.isna(), NOT_FOUND),
    ]
    fate = pd.Series(index=rows.index, dtype="str")
    for holds, name in reversed(rules):
        fate = fate.mask(holds, name)
    in_doubt, dug = fate.isin(IN_DOUBT), rows.nothing_found_on.notna() & (~earlier | fate.notna()) & ~rows.repaired
    # An evaluation from before the doubt arose was of something else.
    since = rows.seen_on.fillna(rows.covered_on).where(in_doubt).fillna(rows.nothing_found_on.where(dug))
    closed = rows.evaluated_on >= since
    gone = closed | (rows.covered_on.notna() & fate.isna()) | (in_doubt & ~was_immediate)
    doubted = (in_doubt | dug) & ~gone
    return rows.assign(
        fate=fate.mask(closed, EVALUATED),
        first_due=_first_due(rows, judged),
        chance=np.where(doubted, p["inspection.doubted_chance"] if doubted.any() else 1.0, 1.0),
        status=rows.status.mask(gone, SUPERSEDED),
    )
