"""How sure each rate, ratio and rank is, given what the incident log leaves open."""

import numpy as np
import pandas as pd

from piperisk.models.evidence import intervals, uncertainty
from piperisk.models.totals import Level
from piperisk.tasks.context import Review
from piperisk.tasks.totals import Summed

_CELLS = "SELECT threat::VARCHAR AS threat, cell, multiplier, draws FROM cell_multipliers ORDER BY ALL"


def intervals_of(review: Review, sums: Summed, level: Level, results: pd.DataFrame) -> pd.DataFrame:
    generic = {threat: level.own(rows) for threat, rows in sums.generic.items()}
    if review.learned:
        defects = level.own(sums.defects).merge(review.db.frame("FROM measured_doubt"), on="piece")
        return uncertainty.of_results(results, level, generic, review.learned.posterior, defects)
    cells = review.db.frame(_CELLS)
    draws = np.stack(cells.pop("draws")) / cells.multiplier.to_numpy()[:, None]
    cell = review.files.segments.frame.cell.to_numpy()[sums.pieces.segment]
    return intervals.of_results(results, level, generic, cell, cells, draws)
