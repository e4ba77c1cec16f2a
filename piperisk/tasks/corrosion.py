"""Every corrosion defect of the inspected pipe."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa

from piperisk.data import thresholds
from piperisk.models.anomalies import common_errors, interaction, kim, model_error
from piperisk.models.anomalies.code_check import code_check
from piperisk.models.anomalies.failure_probability import assess_chunk
from piperisk.models.inspections import defect_growth
from piperisk.models.inspections.defect_growth import next_inspections, with_growth
from piperisk.models.types import MODES
from piperisk.store.database import lists
from piperisk.tasks.cluster import map_chunks
from piperisk.tasks.context import Review, step
from piperisk.threads import in_order, side_by_side

METAL_LOSS = "FROM anomaly_inputs WHERE metal_loss AND status <> 'superseded' ORDER BY feature"
_CURRENT_RUNS = "SELECT inspection, pipeline, date FROM inspections SEMI JOIN pieces USING (inspection) ORDER BY 1"
_ALLOWED_ON_INSPECTED_PIPE = """
SELECT pipeline, sum(p.length_km * mafp_per_km_yr) AS allowed_per_yr FROM pieces p JOIN segments USING (segment)
WHERE inspection IS NOT NULL GROUP BY ALL
"""
_WORST_OF_PIECES = """
SELECT piece, arg_max(feature, small_leak) AS small, arg_max(feature, large_leak + rupture) AS ultimate
FROM outlooks JOIN anomalies USING (feature) GROUP BY piece ORDER BY piece
"""
CHUNK = 20_480  # defects at a time, which bounds memory
_CHUNKS_TO_A_ROW_GROUP = 6  # DuckDB writes a whole one straight to the file, and anything less twice


@step
def corrosion(review: Review) -> None:
    db = review.db
    metal_loss = db.frame(METAL_LOSS)
    side_by_side(
        lambda: db.insert("code_checks", code_check(metal_loss).assign(feature=metal_loss.feature)),
        lambda: _inspected(review, metal_loss),
    )


def _inspected(review: Review, metal_loss: pd.DataFrame) -> None:
    defects = prepared(review, metal_loss) if (metal_loss.status == "assessed").any() else None
    if len(runs := review.db.frame(_CURRENT_RUNS)):
        review.db.insert("next_inspections", next_inspections(runs, defects, review.p))
    if defects is not None:
        _measured(review, defects)


def _measured(review: Review, defects: pd.DataFrame) -> None:
    db, p = review.db, review.p

    def one_by_one() -> None:
        results = assessed(review, defects)
        while batch := list(islice(results, _CHUNKS_TO_A_ROW_GROUP)):
            found = pd.concat([figures for figures, _ in batch])
            found = pd.concat([found, defects.loc[found.index[0] : found.index[-1]]], axis=1)
            curves = {mode: pa.chunked_array([lists(one[i]) for _, one in batch]) for i, mode in enumerate(MODES)}
            db.insert("curves", {"feature": found.feature, **curves})
            db.insert("outlooks", found)

    side_by_side(one_by_one, lambda: db.insert("kim_remaining_life", kim.line_remaining_life(defects, p)))
    db.run("defect_hazards")
    if p.on_record and review.base_case is None:
        worst = db.frame(_WORST_OF_PIECES)
        rows = defects[defects.feature.isin(worst.small) | defects.feature.isin(worst.ultimate)]
        db.insert("measured_doubt", common_errors.of_pieces(worst, rows, p))


def prepared(review: Review, metal_loss: pd.DataFrame) -> pd.DataFrame:
    """The defects in the sum, with all that the engine needs of them."""
    db, p = review.db, review.p
    reach_km = (p if review.study.inputs.repairs else p.scratch())["growth.ditch_reach_m"] / 1000
    db.run("readings")
    db.insert("readings", defect_growth.from_listings(db.frame("FROM earlier_sizes"), thresholds()))
    db.insert("readings", defect_growth.from_digs(db.frame("FROM anomalies_near_digs"), reach_km))
    defects = with_growth(metal_loss, db.frame("FROM readings ORDER BY ALL"), db.frame("FROM girth_welds"), p)
    defects = model_error.with_profiles(interaction.with_clusters(defects, p), p)
    # Measures taken since do not undo what the pipe has already shown.
    held = review.base_case.db.frame("FROM survival") if review.base_case else common_errors.from_survival(defects, p)
    db.insert("survival", held)
    return kim.with_limit(common_errors.given(defects, held, p), db.frame(_ALLOWED_ON_INSPECTED_PIPE))


def assessed(review: Review, defects: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, Any]]:
    """Chunk by chunk, the defects' figures and their curves."""
    chunks = [defects.iloc[first : first + CHUNK] for first in range(0, len(defects), CHUNK)]
    work = partial(assess_chunk, horizon_years=review.study.horizon_years, p=review.p.scratch())
    numbers = (chunk.select_dtypes("number") for chunk in chunks)
    if review.dask is None and len(chunks) > 1:
        # A chunk to a core keeps the cores busy through NumPy's and DuckDB's part as well as the engine's.
        results = in_order(lambda chunk: work(chunk, 1), numbers)
    else:
        results = map_chunks(work, numbers, review.dask)
    for figures, curves, used in results:
        review.p.used.update(used)
        yield figures, curves
