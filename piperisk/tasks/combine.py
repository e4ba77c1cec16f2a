"""From hazards to a verdict for every segment and kilometre."""

import pandas as pd

from piperisk.models.evidence import national
from piperisk.models.limits import verdicts
from piperisk.models.totals import Level, ranks, worst_window
from piperisk.models.types import MODES
from piperisk.tasks.cautions import piece_cautions, unit_cautions
from piperisk.tasks.context import Review, step
from piperisk.tasks.intervals import intervals_of
from piperisk.tasks.totals import Summed, summed
from piperisk.threads import in_order

_CROSSING = "SELECT unit, min(year) AS year FROM unit_years WHERE mafp_ratio > 1 AND level = ? GROUP BY ALL"


def _judged(review: Review, sums: Summed, level: Level, found: pd.DataFrame, cautions: pd.DataFrame) -> pd.DataFrame:
    later = review.db.frame(_CROSSING, level.name).set_index("unit").year.reindex(found.index).astype("Int64")
    found = found.assign(
        verdict=verdicts(found.mafp_ratio),
        cautions=unit_cautions(review, sums, level, found, cautions),
        first_year_over=review.study.as_of.year + later.mask(found.mafp_ratio > 1, 0),
        rank=ranks(found.mafp_ratio),
        risk_rank=ranks(found.risk_per_km_yr),
        casualty_rank=ranks(found.casualties_per_km_yr),
    )
    found = pd.concat([found, intervals_of(review, sums, level, found)], axis=1)
    for name in ("rank", "risk_rank"):
        own = found[name].to_numpy(int)
        found[f"{name}_low"], found[f"{name}_high"] = (
            found[f"{name}_low"].clip(upper=own),
            found[f"{name}_high"].clip(lower=own),
        )
    return found


@step
def combine(review: Review) -> None:
    db, sums = review.db, summed(review)
    db.run("years")
    cautions = piece_cautions(review, sums.pieces)
    results = list(
        in_order(
            lambda pair: _judged(review, sums, *pair, cautions), zip(sums.levels[::-1], sums.results[::-1], strict=True)
        )
    )
    db.create("results", pd.concat(results[::-1]))
    for script in ("sensitivities", "along_lines", "views", "trend"):
        db.run(script)
    _slide(review)
    segments = review.files.segments.frame
    if review.p.on_record and (mains := segments.service == "distribution").any():
        own = results[0][mains]
        leaks = sum(own[f"{mode}_per_yr"].sum() for mode in MODES)
        figures = {"leaks": leaks, "reportable": own.reportable_per_yr.sum(), "casualties": own.casualties_per_yr.sum()}
        db.insert(
            "national_comparison",
            national.comparison(own.length_km.groupby(segments.material).sum(), figures, review.p),
        )


def _slide(review: Review) -> None:
    if review.files.segments.frame.start_km.isna().all():
        return
    pieces, points = review.db.frame("FROM line_pieces"), review.db.frame("FROM line_points")
    along = pieces[["start_km", "end_km", "uniform", "lumped", "mafp_per_km_yr"]].to_numpy()
    placed, of_line = points[["at_km", "ultimate"]].to_numpy(float), points.groupby("pipeline").indices
    worst = [
        (pipeline, *worst_window(*along[rows].T, *placed[of_line.get(pipeline, [])].T))
        for pipeline, rows in sorted(pieces.groupby("pipeline").indices.items())
    ]
    review.db.insert("sliding_km", pd.DataFrame(worst, columns=["pipeline", "start_km", "end_km", "mafp_ratio"]))
