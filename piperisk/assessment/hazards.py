"""Every threat's failures on every piece of pipe."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from piperisk.assessment.anomalies import Flaws, MetalLoss
from piperisk.assessment.listed import Anomalies
from piperisk.assessment.network import Equipment, Pipe, Scope
from piperisk.models.evidence import indications
from piperisk.models.evidence.sensitivity import sensitivities
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network, Rates, on_pieces
from piperisk.models.types import MODES, Ints
from piperisk.readers.inputs.files import Inputs
from piperisk.store.database import Database, lists
from piperisk.store.tables import Output, Tables

_OPEN_INDICATIONS = """
SELECT feature, anomaly_id, a.segment, piece, chainage_km, chance, drawn_km, failing_km
FROM unlisted JOIN anomalies a USING (feature) WHERE status = 'assessed' AND drawn_km IS NOT NULL ORDER BY feature
"""


@dataclass(frozen=True)
class GenericRates:
    """The failures of pipe and equipment that no tool has measured, and the factors behind them."""

    tables: Tables


@dataclass(frozen=True)
class IndicationRates:
    """The corrosion at each indication that has not been dug."""

    tables: Tables


@dataclass(frozen=True)
class Sensitivities:
    """Each segment's `kind`, and each kind's `factors`, as `models.evidence.sensitivity` gives them."""

    tables: Tables
    kind: Ints
    factors: pd.DataFrame


@dataclass(frozen=True)
class PriorHazards:
    """All hazards, before the log is weighed in."""

    tables: Tables


def generic_rates(
    out: Output,
    inputs: Inputs,
    pipe: Pipe,
    equipment: Equipment,
    scope: Scope,
    p: Parameters,
    earlier: GenericRates | None,
) -> GenericRates:
    db, segments, pieces = out.db, pipe.rows(scope.segments), pipe.pieces_of(scope.segments)
    db.run("hazard_table", name="rate")
    items, hazards = db.frame("FROM items ORDER BY rowid"), []
    items = items[np.isin(items.piece, pieces.piece)].reset_index(drop=True)
    if not earlier:  # only a run is explained
        db.run("factors")
    for threat in THREATS.values():
        laid = pieces[~equipment.known[pieces.piece]] if threat.item_rates else pieces
        if threat.has_rates(p) and len(laid):
            found = threat.assess(Network(segments, inputs.tree, explained=not earlier), p)
            hazards.append(on_pieces(threat, found, laid, p).assign(threat=threat.name))
            if not earlier:
                _put_factors(db, threat.name, found)
        if threat.item_rates:
            own = segments[list(threat.inputs)].iloc[pieces.position[items.piece]].reset_index(drop=True)
            per_yr = dict(zip(MODES, threat.item_rates(items.join(own), p).T, strict=True))
            hazards.append(items[["piece", "at_km"]].assign(point=True, basis="generic", threat=threat.name, **per_yr))
    db.insert("rate_hazards", pd.concat(hazards, ignore_index=True))
    if earlier:
        out.lay_over(earlier.tables, "piece", pieces.piece, "rate_hazards")
    return GenericRates(out.tables)


def indication_rates(
    out: Output, inputs: Inputs, pipe: Pipe, _: Anomalies, p: Parameters, earlier: IndicationRates | None
) -> IndicationRates:
    if earlier and inputs.unlisted.drawn_km.isna().all():
        return earlier
    db = out.db
    db.run("hazard_table", name="indication")
    db.run("indications")
    if len(rows := db.frame(_OPEN_INDICATIONS)):
        per_yr = indications.failures_per_yr(rows, Network(pipe.segments.iloc[rows.segment], inputs.tree), p)
        pieces = pipe.pieces.iloc[rows.piece].assign(position=rows.index, length_km=rows.chance.to_numpy())
        found = on_pieces(THREATS["corrosion"], Rates(per_yr, []), pieces, p).set_axis(rows.index)
        found = found.assign(threat="corrosion", point=True, at_km=rows.chainage_km)
        worst = found[list(MODES)].sum(axis=1).groupby(rows.anomaly_id).idxmax().sort_values()  # of its readings
        db.insert("indication_hazards", found.loc[worst])
        db.fill("indication_rates", found.assign(feature=rows.feature).loc[worst])
    return IndicationRates(out.tables)


def _put_factors(db: Database, threat: str, found: Rates) -> None:
    factors = [factor for factor in found.factors if factor.operator or not np.isnan(factor.values).all()]
    names = pd.DataFrame([vars(factor) for factor in factors]).drop(columns="values")
    db.insert("factor_names", names.assign(threat=threat, position=names.index + 1))
    numbers = np.column_stack([factor.values for factor in factors])
    db.insert(
        "factors", {"threat": [threat] * len(numbers), "segment": np.arange(len(numbers)), "numbers": lists(numbers)}
    )


def sensitivity(
    out: Output, inputs: Inputs, pipe: Pipe, scope: Scope, p: Parameters, earlier: Sensitivities | None
) -> Sensitivities:
    kind, factors = sensitivities(pipe.rows(scope.segments), inputs.tree, p)
    if earlier:
        first, whole = earlier.kind.max() + 1, earlier.kind.copy()
        whole[scope.segments] = first + kind
        kept = earlier.factors[earlier.factors.kind.isin(np.delete(earlier.kind, scope.segments))]
        return Sensitivities(earlier.tables, whole, pd.concat([kept, factors.assign(kind=first + factors.kind)]))
    out.db.run("sensitivities")
    out.db.insert("sensitivity_kinds", {"segment": scope.segments, "kind": kind})
    out.db.insert("sensitivities", factors)
    return Sensitivities(out.tables, kind, factors)


def prior_hazards(
    out: Output, _rates: GenericRates, _metal_loss: MetalLoss, _flaws: Flaws, _: IndicationRates
) -> PriorHazards:
    out.db.run("hazards")
    return PriorHazards(out.tables)
