"""Corrosion: rates where the pipe is not inspected, and every defect where it is."""

import numpy as np
import pandas as pd

from piperisk.models import defects as defect_models
from piperisk.models import rates
from piperisk.models.code_check import code_check
from piperisk.models.types import MODES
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
        _assess(review, defect_models.with_growth(metal_loss, p))


def _assess(review: Review, defects: pd.DataFrame) -> None:
    db, p = review.db, review.p
    for first in range(0, len(defects), _CHUNK):
        chunk = defects.iloc[first : first + _CHUNK]
        already, annual = defect_models.assess(chunk, review.study.horizon_years, p)
        life = defect_models.years_until_over(annual, chunk.mafp_per_km_yr.to_numpy())
        now = dict(zip(MODES, annual[:, 0].T, strict=True))
        db.insert("outlooks", chunk.assign(p_already_failed=already, remaining_life_yr=life, **now))
        curves = {mode: lists(annual[..., i].astype(np.float32)) for i, mode in enumerate(MODES)}
        db.insert("curves", {"feature": chunk.feature, **curves})
    db.run("defect_hazards")
