"""Corrosion: rates where the pipe is not inspected, and every defect where it is."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models import interaction, kim, rates
from piperisk.models.assessment import assess_chunk
from piperisk.models.code_check import code_check
from piperisk.models.defect_growth import next_inspections, with_growth
from piperisk.models.parameters import Parameters
from piperisk.models.types import MODES
from piperisk.store.database import lists
from piperisk.tasks.context import Review, step
from piperisk.tasks.spread import spread
from piperisk.tasks.threats import put_rates

METAL_LOSS = "FROM anomaly_inputs WHERE metal_loss AND status <> 'superseded' ORDER BY feature"
CHUNK = 20_480  # defects at a time, which bounds memory


@step
def corrosion(review: Review) -> None:
    db, p = review.db, review.p
    metal_loss = db.frame(METAL_LOSS)
    missed = p["corrosion.missed_share"] if any(len(one.reading.frame) for one in review.files.listings) else None
    put_rates(review, "corrosion", rates.corrosion(review.files.segments.frame, p), missed)
    db.insert("code_checks", code_check(metal_loss).assign(feature=metal_loss.feature))
    if not (metal_loss.status == "assessed").any():
        return
    defects = prepared(review, metal_loss)
    del metal_loss
    db.insert("next_inspections", next_inspections(defects, p))
    db.insert("kim_lives", kim.line_lives(defects, p))
    for figures, curves in assessed(review, defects):
        db.insert("outlooks", figures)
        db.insert("curves", {"feature": figures.feature, **dict(zip(MODES, map(lists, curves), strict=True))})
    db.run("defect_hazards")


def prepared(review: Review, metal_loss: pd.DataFrame) -> pd.DataFrame:
    """The defects in the sum, with all that the engine needs of them."""
    db, p = review.db, review.p
    db.run("readings", reach_km=(p if review.study.inputs.repairs else p.scratch())["growth.ditch_reach_m"] / 1000)
    return _with_kim_limit(review, _clustered(with_growth(metal_loss, db.frame("FROM readings"), p), p))


def _clustered(defects: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """A cluster's deepest member takes its overall length. The others stay in the sum as they are."""
    loose = defects[~defects.clustered]
    if loose.empty:
        return defects.assign(lead=np.nan, cluster_length_mm=np.nan)
    joined = defects.join(interaction.clusters(loose, p["corrosion.interaction_walls"]))
    return joined.assign(cluster_length_mm=joined.cluster_length_mm.where(joined.lead == joined.feature))


def _with_kim_limit(review: Review, defects: pd.DataFrame) -> pd.DataFrame:
    limits = review.db.frame(
        "SELECT pipeline, sum(p.length_km * mafp_per_km_yr) AS allowed FROM pieces p JOIN segments USING (segment) "
        "WHERE inspection IS NOT NULL GROUP BY ALL"
    )
    return defects.assign(kim_limit=defects.pipeline.map(limits.set_index("pipeline").allowed))


def assessed(review: Review, defects: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, Any]]:
    """Chunk by chunk, the defects with their figures, and their curves."""
    chunks = [defects.iloc[first : first + CHUNK] for first in range(0, len(defects), CHUNK)]
    work = partial(assess_chunk, horizon_years=review.study.horizon_years, p=review.p.scratch())
    results = spread(work, (chunk.select_dtypes("number") for chunk in chunks), review.dask)
    for chunk, (figures, curves, used) in zip(chunks, results, strict=True):
        review.p.used.update(used)
        yield chunk.join(figures), curves
