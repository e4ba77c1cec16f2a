"""The anomalies that the repair log names, by themselves or by their dig.

A dig is what the list of its day made it. Later listings and later growth may put more anomalies beside it, and those
were never under its sleeve. So that list is drawn up again, from what was known then.
"""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from piperisk.assessment.calculation import Calculation, Store
from piperisk.assessment.cluster import Cluster
from piperisk.assessment.digs import Digs
from piperisk.assessment.listed import NamedAnomalies
from piperisk.assessment.network import Scope
from piperisk.data import thresholds
from piperisk.models.inspections.history import follow
from piperisk.models.inspections.unlisted import SURVEY, near, with_ids
from piperisk.models.parameters import Parameters
from piperisk.readers.inputs.files import Inputs
from piperisk.store.database import Database
from piperisk.study import Study


def _as_it_stood(study: Study, inputs: Inputs, day: date, p: Parameters) -> dict[type, Any]:
    """Without the later listings and repairs, and without the repairs that name digs."""
    history, log = inputs.history, inputs.logs["repairs"]
    kept = log.frame[(log.frame.date < pd.Timestamp(day)) & ~log.frame.of_dig].reset_index(drop=True)
    listings = [one for one in inputs.listings if one.spec.date <= day]
    others = inputs.unlisted
    logged = others[["part", "row"]].merge(kept[["part", "row"]].drop_duplicates(), how="left", indicator="found").found
    others = others[(others.date <= pd.Timestamp(day)) & ((others.origin == SURVEY) | (logged == "both"))]
    if len(listings) < len(inputs.listings) or len(others) < len(inputs.unlisted):
        then = with_ids(follow([run for run in history.runs if run.date <= day], p, thresholds()), others)
        feature = pd.Series(then.features_of(history.listed_ids.reindex(kept.feature.fillna(-1))), dtype="Int64")
        kept, history = kept.assign(feature=feature.mask(feature < 0)), then
    limit_digs = inputs.previous_digs
    if limit_digs is not None and history is not inputs.history:
        limit_digs = limit_digs.assign(
            feature=history.features_of(inputs.history.listed_ids.reindex(limit_digs.feature))
        )
    inputs = replace(
        inputs,
        listings=listings,
        history=history,
        unlisted=others.reset_index(drop=True),
        previous_digs=limit_digs,
        logs={**inputs.logs, "repairs": replace(log, frame=kept)},
    )
    files = study.inputs
    if files.observed_from and files.observed_from >= day:
        files = files.model_copy(update={"incidents": None})
    return {Study: study.model_copy(update={"as_of": day, "inputs": files}), Inputs: inputs, Scope: Scope.whole(inputs)}


def _alone(named: pd.DataFrame, inputs: Inputs, p: Parameters) -> pd.Index:
    """Those of these unlisted anomalies that can have shared their excavation with no other."""
    if named.empty:
        return named.index
    others = inputs.unlisted_features()
    pairs = near(named, others, p["digs.excavation_gap_m"] + 1)
    shared = pairs.this[named.anomaly_id[pairs.this].to_numpy() != others.anomaly_id[pairs.that].to_numpy()]
    listed = named.pipeline.isin([one.spec.pipeline for one in inputs.listings])
    return named.index[named.chainage_km.isna() | ~(listed | named.index.isin(shared))]


def name_anomalies(study: Study, inputs: Inputs, p: Parameters, calculation: Calculation) -> NamedAnomalies:
    """The digs made between the same two listings or surveys are taken from the list on the day of the first."""
    inputs = inputs.as_built or inputs
    if "repairs" not in inputs.logs:
        return NamedAnomalies(pd.DataFrame({"entry": [], "feature": []}, dtype=int))
    log = (
        inputs.logs["repairs"]
        .frame.rename_axis("entry")
        .reset_index()
        .dropna(subset="feature")
        .astype({"feature": int})
    )
    found, digs = [log[["entry", "feature"]]], log[log.of_dig]
    others = inputs.unlisted_features()
    digs = digs[~digs.feature.isin(_alone(others[others.index.isin(digs.feature)], inputs, p))]
    dates = pd.to_datetime([*(one.spec.date for one in inputs.listings), *others.date])
    listed = dates[inputs.listing_of_features()[digs.feature]]
    days = dates[: len(inputs.listings)].union(listed).sort_values()
    digs = digs.assign(day=np.maximum(digs.date, listed))
    for _, own in digs.groupby(days.searchsorted(digs.day, "right")):
        given = _as_it_stood(study, inputs, own.day.min().date(), p)
        given |= {kind: calculation[kind] for kind in (Parameters, Cluster)}
        with Calculation(list(calculation.stages.values()), Store(Database(spill=True)), given) as past:
            dug = past[Digs].dug_with(inputs.history.ids[own.feature])
        dug = dug.assign(feature=inputs.history.features_of(dug.anomaly_id))
        found.append(
            own[["entry"]].assign(named=inputs.history.ids[own.feature].array).merge(dug)[["entry", "feature"]]
        )
    return NamedAnomalies(pd.concat(found).drop_duplicates(ignore_index=True))
