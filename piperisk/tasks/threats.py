"""Every threat's generic rates, and measured gouges and cracks. Each adds rows of one shape to `hazards`."""

import numpy as np
import pandas as pd

from piperisk.models.amounts import harm
from piperisk.models.anomalies import cracks
from piperisk.models.anomalies.dent_gouge import measured_gouges
from piperisk.models.consequence import consequences, people_exposed
from piperisk.models.evidence.sensitivity import sensitivities
from piperisk.models.network.columns import alike
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network, Rates, Threat
from piperisk.models.types import MODES, Array
from piperisk.store.database import lists
from piperisk.tasks.context import Review, step

_PIECES = """
SELECT piece, segment, length_km, inspection IS NOT NULL AS inspected, piece IN (FROM equipment_known) AS listed
FROM pieces ORDER BY piece
"""
_CRACKS = "FROM anomaly_inputs WHERE has_crack AND status IN ('assessed', 'not_assessed') ORDER BY feature"
_ITEMS = "SELECT i.*, p.segment FROM items i JOIN pieces p USING (piece) ORDER BY i.rowid"


def _put_hazards(review: Review, threat: str, where: pd.DataFrame, per_yr: Array) -> None:
    """`where` has `piece`, `point` and `basis`, and may have `year` and `at_km`."""
    review.db.insert("hazards", where.assign(threat=threat, **dict(zip(MODES, per_yr.T, strict=True))))


def _put_rates(review: Review, threat: Threat, pieces: pd.DataFrame, found: Rates) -> None:
    """Lay each segment's rates on its pieces."""
    residual = pieces.inspected.to_numpy() & (threat.inspected_share is not None)
    share = review.p[threat.inspected_share] if threat.inspected_share and residual.any() else 1.0
    weight = pieces.length_km.to_numpy() * np.where(residual, share, 1.0)
    where = pieces.assign(point=False, basis=np.where(residual, "residual", "generic"))
    _put_hazards(review, threat.name, where, found.modes[pieces.segment] * weight[:, None])

    factors = [factor for factor in found.factors if factor.operator or not np.isnan(factor.values).all()]
    names = pd.DataFrame([vars(factor) for factor in factors]).drop(columns="values")
    review.db.insert("factor_names", names.assign(threat=threat.name, position=names.index + 1))
    numbers = np.column_stack([factor.values for factor in factors])
    rows = {"threat": [threat.name] * len(numbers), "segment": np.arange(len(numbers)), "numbers": lists(numbers)}
    review.db.insert("factors", rows)


@step
def threat_rates(review: Review) -> None:
    db, p, segments, tree = review.db, review.p, review.files.segments.frame, review.files.tree
    pieces, items = db.frame(_PIECES), db.frame(_ITEMS)
    for threat in THREATS.values():
        laid = pieces[~pieces.listed] if threat.item_rates else pieces
        if threat.rates and threat.has_rates(p) and len(laid):
            _put_rates(review, threat, laid, threat.rates(Network(segments, tree), p))
        if threat.item_rates:
            placed = items.join(segments[list(threat.inputs)], on="segment")
            where = items[["piece", "at_km"]].assign(point=True, basis="generic")
            _put_hazards(review, threat.name, where, threat.item_rates(placed, p))
    if review.base_case is None:  # a scenario is only summed
        kind, factors = sensitivities(segments, tree, p)
        db.insert("sensitivity_kinds", {"segment": segments.segment, "kind": kind})
        db.insert("sensitivities", factors)


@step
def failure_harm(review: Review) -> None:
    """What each failure leads to."""
    db, p, segments = review.db, review.p, review.files.segments.frame
    found = consequences(segments, p).assign(segment=segments.segment)
    db.insert("consequences", found)
    kinds, kind = alike(segments, harm.INPUTS)
    db.insert("harm", {"segment": found.segment, "harm_kind": kind, **_by_mode("harm", people_exposed(found))})
    for name in (name for name, threat in THREATS.items() if threat.in_use(p)):
        reportable, casualties = harm.chances(name, kinds, p)
        chances = pd.DataFrame({**_by_mode("reportable", reportable), **_by_mode("casualties", casualties)})
        db.insert("harm_chances", chances.assign(threat=name, harm_kind=chances.index))


def _by_mode(name: str, values: Array) -> dict[str, Array]:
    return {f"{mode}_{name}": values[:, i] for i, mode in enumerate(MODES)}


@step
def gouges(review: Review) -> None:
    dents = review.db.frame(
        "FROM anomaly_inputs WHERE dent_depth_mm IS NOT NULL AND status = 'assessed' ORDER BY feature"
    )
    if len(dents):
        found = measured_gouges(dents, review.p)
        review.db.insert("gouges", found.assign(feature=dents.feature))
        where = dents[["piece"]].assign(at_km=dents.chainage_km, point=True, basis="measured")
        _put_hazards(review, "excavation", where, found[list(MODES)].to_numpy())


@step
def crack_failures(review: Review) -> None:
    if THREATS["construction"].in_use(review.p) and len(rows := cracks.sized(review.db.frame(_CRACKS))):
        found = cracks.failures(rows, review.p)
        review.db.insert("cracks", found)
        where = rows[["piece"]].assign(at_km=rows.chainage_km, point=True, basis="measured")
        _put_hazards(review, "construction", where, found[list(MODES)].to_numpy())
