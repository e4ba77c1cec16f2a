"""What a row of a listing takes from the rows around it, and whether it is marked as repaired, recoated or clustered.

A row takes its joint's properties, and the sleeve over it. A mark comes from its words, a column, or rows around it.
"""

from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.anomalies.status import RECOATING, RESTORING_STRENGTH
from piperisk.readers.listings.features import Meanings, says_done
from piperisk.readers.tables.table import Table
from piperisk.readers.types import Floats, Indices, Mask
from piperisk.readers.vocabulary import choices, load, missing_words, squash
from piperisk.text import Note

_SLACK_M = 1e-6


class Tally:
    """The rows in the order in which the tool passed them, however the file is sorted."""

    def __init__(self, along_m: Floats) -> None:
        self.along_m = along_m
        # In a sorted file, a weld with no distance still stands between its neighbours.
        self.order = np.argsort(along_m, kind="stable") if (along_m < np.fmax.accumulate(along_m)).any() else None

    def last(self, mask: Mask) -> Indices:
        """For each row, the nearest row of the mask at or upstream of it, or -1."""
        places = np.arange(len(mask))
        if self.order is None:
            return np.maximum.accumulate(np.where(mask, places, -1))
        found = np.maximum.accumulate(np.where(mask[self.order], places, -1))
        result = np.empty_like(found)
        result[self.order] = np.where(found < 0, -1, self.order[found])
        return result

    def carried(self, values: Floats, sources: Mask) -> Floats:
        """The values, with each gap filled from the nearest source upstream."""
        gaps = np.isnan(values)
        if gaps.all() or not gaps.any():
            return values
        last = self.last(sources)
        return np.where(gaps & (last >= 0), values[last], values)

    def covered(self, starts: Mask, ends: Mask, length_m: Floats, longest_m: float) -> tuple[Mask, Mask]:
        """The rows that lie wholly between a start and its end, and the starts and ends that have no partner."""
        edges = np.flatnonzero(starts | ends)
        edges = edges[np.argsort(self.along_m[edges], kind="stable")]
        first, second = edges[:-1], edges[1:]
        paired = starts[first] & ends[second] & (self.along_m[second] - self.along_m[first] <= longest_m)
        first, second = first[paired], second[paired]
        alone = starts | ends
        alone[first] = alone[second] = False
        if not len(first):
            return np.zeros(len(starts), bool), alone
        span = np.searchsorted(self.along_m[first], self.along_m + _SLACK_M, side="right") - 1
        return (span >= 0) & (self.along_m + length_m <= self.along_m[second][span] + _SLACK_M), alone


def marked(table: Table, name: str) -> Mask:
    """Rows where a yes-or-no column says yes. Any id marks a cluster or a crossing; only plain words mark a repair."""
    if name not in table.parsed:
        return np.zeros(len(table), bool)
    codes, texts = pd.factorize(table[name].fillna(""))

    # Under "Repair" alone, a yes may mean that one is needed.
    vague = squash(table.header(name) or "") == "repair" and name not in table.origin.layout.columns
    if vague:
        note = Note(
            'A yes under "Repair" was not taken for a repair that is done. If it is, head the column "Repaired".'
        )
        table.origin.notes.append(note)

    def says_yes(text: str) -> bool:
        answer = choices("yes_no").get(squash(text))
        if name in ("cluster", "at_crossing"):
            return answer != "no" and squash(text) not in missing_words()
        if "?" in text:
            return False
        method = choices("repair").get(squash(text))
        methods = RESTORING_STRENGTH if name == "repaired" else RECOATING
        return (answer == "yes" and not vague) or method in methods or says_done(name, text)

    return np.array([says_yes(text) for text in texts], bool)[codes]


def read_repaired(
    table: Table, tally: Tally, meanings: Meanings, anomaly: Mask, distance_m: Floats, length_m: Floats
) -> dict[str, Any]:
    longest = load("features")["longest"]
    sleeved, alone = tally.covered(
        meanings.flag("sleeve_start"), meanings.flag("sleeve_end"), length_m, longest["sleeve_m"]
    )
    table.note_rows(alone, Note("{count} starts or ends of a sleeve have no partner, and repair nothing (row {row})."))
    # On the row that starts a sleeve: where it ends. A later listing may show the sleeve, and not what is under it.
    starts, end_m = meanings.flag("sleeve_start") & ~alone, np.full(len(table), np.nan)
    ends = np.append(np.sort(distance_m[meanings.flag("sleeve_end") & ~alone]), np.nan)
    end_m[starts] = ends[np.searchsorted(ends, distance_m[starts])]
    end_m[starts] = np.where(end_m[starts] - distance_m[starts] <= longest["sleeve_m"], end_m[starts], np.nan)
    coated, alone = tally.covered(
        meanings.flag("coating_start"), meanings.flag("coating_end"), np.zeros(len(table)), longest["coating_m"]
    )
    table.note_rows(alone, Note("{count} starts or ends of a recoat have no partner, and were not used (row {row})."))
    repaired = anomaly & (meanings.flag("repaired") | marked(table, "repaired") | sleeved)
    note = Note("{count} anomalies mention a repair, but not plainly as done, and count as not repaired (row {row}).")
    table.note_rows(anomaly & meanings.flag("speaks_of_repair") & ~repaired, note)
    return {
        "repaired": repaired,
        "repair_end_m": end_m,
        "recoated": anomaly & (meanings.flag("recoated") | marked(table, "recoated") | coated),
    }
