"""Corrosion: rates where the pipe is not inspected, and every defect where it is."""

import numpy as np
import pandas as pd

from piperisk.models import defects as defect_models
from piperisk.models import interaction, kim, rates
from piperisk.models.code_check import code_check
from piperisk.models.defect_growth import next_inspections, with_growth
from piperisk.models.parameters import Parameters
from piperisk.models.types import MODES
from piperisk.models.validity import outside_range
from piperisk.store.database import lists
from piperisk.tasks.context import Review, step
from piperisk.tasks.threats import put_rates

_CHUNK = 50_000  # defects at a time, which bounds memory


@step
def corrosion(review: Review) -> None:
    db, p = review.db, review.p
    metal_loss = db.frame("FROM anomaly_inputs WHERE metal_loss AND status <> 'superseded' ORDER BY feature")
    missed = p["corrosion.missed_share"] if any(len(one.reading.frame) for one in review.files.listings) else None
    put_rates(review, "corrosion", rates.corrosion(review.files.segments.frame, p), missed)
    db.insert("code_checks", code_check(metal_loss).assign(feature=metal_loss.feature))
    if (metal_loss.status == "assessed").any():
        db.run("readings", reach_km=(p if review.study.inputs.repairs else p.scratch())["growth.ditch_reach_m"] / 1000)
        defects = _clustered(with_growth(metal_loss, db.frame("FROM readings"), p), p)
        db.insert("next_inspections", next_inspections(defects, p))
        _assess(review, _with_kim(review, defects))


def _clustered(defects: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """A cluster's deepest member takes its overall length. The others stay in the sum as they are."""
    loose = defects[~defects.clustered]
    if loose.empty:
        return defects.assign(lead=np.nan, cluster_length_mm=np.nan)
    joined = defects.join(interaction.clusters(loose, p["corrosion.interaction_walls"]))
    return joined.assign(cluster_length_mm=joined.cluster_length_mm.where(joined.lead == joined.feature))


def _with_kim(review: Review, defects: pd.DataFrame) -> pd.DataFrame:
    limits = review.db.frame(
        "SELECT pipeline, sum(p.length_km * mafp_per_km_yr) AS allowed FROM pieces p JOIN segments USING (segment) "
        "WHERE inspection IS NOT NULL GROUP BY ALL"
    )
    listed = defects.assign(depth_mm=defects.listed_depth_mm, elapsed_yr=defects.listed_elapsed_yr)
    own, lines = kim.remaining_lives(listed, limits.set_index("pipeline").allowed, review.p)
    review.db.insert("kim_lives", lines)
    return defects.assign(kim_remaining_life_yr=own)


def _assess(review: Review, defects: pd.DataFrame) -> None:
    db, p = review.db, review.p
    for first in range(0, len(defects), _CHUNK):
        chunk = defects.iloc[first : first + _CHUNK]
        found = defect_models.assess(chunk, review.study.horizon_years, p)
        results = {
            "p_already_failed": found.already,
            **dict(zip(MODES, found.annual[:, 0].T, strict=True)),
            "remaining_life_yr": defect_models.years_until_over(found.annual, chunk.mafp_per_km_yr.to_numpy()),
            "method": found.method,
            "validity": outside_range(
                p["burst_model"], chunk.listed_depth_mm / chunk.wall_mm, chunk.smys_mpa, chunk.charpy_j, p
            ),
        }
        db.insert("outlooks", chunk.assign(**results))
        curves = {mode: lists(found.annual[..., i].astype(np.float32)) for i, mode in enumerate(MODES)}
        db.insert("curves", {"feature": chunk.feature, **curves})
    db.run("defect_hazards")
