"""What becomes of an anomaly once a later listing covers its pipe. Less information never clears it.

The anomalies are indexed by feature, and have the columns of `History.earlier`. A `fate` is why one stays in the
review, or was closed by name; docs/digs.md has the table.
"""

from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.anomalies.status import EVALUATED, SUPERSEDED
from piperisk.models.inspections.history import GOUGE_BIT, flaw_bits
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


def with_fates(rows: pd.DataFrame, was_immediate: Bools, is_due: Bools, p: Parameters) -> pd.DataFrame:
    """With each one's `fate`, the `chance` at which it counts in the probabilities, and a `status` that is superseded
    if it does not.

    It `was_immediate` on the day of its own listing or not, and by now meets a rule with a due date (`is_due`) or not.
    """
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
        (rows.seen_on.isna() | known, CARRIED),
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
        chance=np.where(doubted, p["inspection.doubted_chance"] if doubted.any() else 1.0, 1.0),
        status=rows.status.mask(gone, SUPERSEDED),
    )
