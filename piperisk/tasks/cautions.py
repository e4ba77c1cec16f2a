"""The cautions of each piece of pipe, and so of each segment and kilometre."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from piperisk.models.decisions import cautions
from piperisk.models.evidence.sensitivity import ratio_range
from piperisk.models.network.columns import alike
from piperisk.models.totals import Level
from piperisk.tasks.context import Review
from piperisk.tasks.totals import Summed

_ANOMALIES = """
SELECT piece, a.kind, a.status, a.depth_mm, a.on_seam, coalesce(o.validity, g.validity) AS validity, a.has_crack,
       s.status AS whole_status, feature IN (SELECT feature FROM cracks) AS crack_counted
FROM anomalies a JOIN assessment_status s USING (feature)
LEFT JOIN outlooks o USING (feature) LEFT JOIN gouges g USING (feature)
WHERE piece IS NOT NULL
"""
_DEFECTS = """
SELECT piece, a.depth_mm, wall_mm, o.depth_mm AS estimated_mm, dig_depth_mm, basis, rate_mm_yr, p_already_failed, method
FROM anomalies a JOIN outlooks o USING (feature)
"""
_NEAREST = """
SELECT other_material, piece IN (
    SELECT piece FROM items i JOIN equipment e USING (source, "row") WHERE other_kind IS NOT NULL AND i.count > 0
) AS other_equipment
FROM pieces JOIN segments USING (segment) ORDER BY piece
"""


def piece_cautions(review: Review, pieces: pd.DataFrame) -> pd.DataFrame:
    """A column for each caution, true on the pieces to which it applies."""
    db, p = review.db, review.p
    found = {caution: applies.to_numpy() for caution, applies in cautions.on_pipe(pieces, p).items()}
    nearest = cautions.on_nearest_rates(db.frame(_NEAREST))
    found |= {caution: applies.to_numpy() for caution, applies in nearest.items()}
    rules: dict[str, Callable[[pd.DataFrame], dict[str, pd.Series]]] = {
        _ANOMALIES: cautions.on_anomalies,
        _DEFECTS: partial(cautions.on_defects, p=p),
        "FROM lost_defects": partial(cautions.on_lost_defects, p=p),
    }
    for query, rule in rules.items() if review.files.listings else ():
        rows = db.frame(query)
        for caution, applies in rule(rows).items() if len(rows) else ():
            found[caution] = np.bincount(rows.piece[applies], minlength=len(pieces)) > 0
    return pd.DataFrame(found)


def unit_cautions(
    review: Review, sums: Summed, level: Level, results: pd.DataFrame, of_pieces: pd.DataFrame
) -> pd.Series:
    """Those of a unit's pieces and its own, in alphabetical order."""
    kind = review.db.frame("SELECT kind FROM sensitivity_kinds ORDER BY segment").kind.to_numpy()[sums.pieces.segment]
    ranges = ratio_range(results, level, sums.generic, kind, review.db.frame("FROM sensitivities"))
    found = of_pieces.groupby(level.unit).any().loc[0:].assign(**cautions.on_ranges(ranges))
    patterns, pattern = alike(found[sorted(found)], found)
    texts = ["; ".join(patterns.columns[row]) for row in patterns.to_numpy(bool)]
    return pd.Series(pd.array(texts, "str").take(pattern), results.index)
