"""What the log teaches on the record basis, into the store."""

from itertools import cycle

import numpy as np
import pandas as pd

from piperisk.models.evidence import ageing, learning, uncertainty, updating
from piperisk.models.evidence.history import LeakHistory
from piperisk.models.evidence.learning import FAMILIES, Learned
from piperisk.models.network.columns import FACTOR
from piperisk.models.types import Array
from piperisk.store.database import lists
from piperisk.tasks.context import Review


def _with_interval(mean: Array, certainty: Array) -> dict[str, Array]:
    low, high = uncertainty.interval_ends(uncertainty.log_variance(1 / certainty))
    return {"multiplier": mean, "low": low * mean, "high": high * mean}


def _put_updates(review: Review, past: LeakHistory, found: Learned, multipliers: Array) -> None:
    """Each threat over the whole network."""
    posterior, p = found.posterior, review.p
    observed, expected = posterior.seen.sum(axis=0), found.expected.sum(axis=0)
    fitted = (found.expected * multipliers).sum(axis=0)
    for i, threat in enumerate(past.threats):
        own = pd.DataFrame(_with_interval(posterior.theta[:, i], posterior.cause_certainty[:, i]))
        review.db.insert("thetas", own.assign(threat=threat, transmission=own.index == 1, seen=posterior.seen[:, i]))
        if expected[i] > 0:
            shape, known = learning.prior_shape(threat, p), posterior.cause_certainty[:, i].sum()
            certainty = np.array([known - (len(posterior.theta) - 1) * shape])
            row = pd.DataFrame(_with_interval(fitted[i : i + 1] / expected[i], certainty))
            conflict = updating.update(shape, observed[i], expected[i]).surprise < p["updating.conflict_level"]
            row = row.assign(threat=threat, observed=observed[i], expected=expected[i], pooled=bool(found.levels))
            review.db.insert("updates", row.assign(prior_conflict=conflict))


def _put_effects(review: Review, found: Learned, live: int) -> None:
    position, levels = {name: i + 1 for i, name in enumerate(found.levels)}, {}
    for name, family in zip(FAMILIES, cycle(found.posterior.families)):
        for effect in family.effects:
            factor = effect.factor.name
            named, levels[factor] = found.levels[factor], effect.factor.level[:live]
            value = named.value.map("{:g}".format, na_action="ignore") if named.value.dtype == float else named.value
            rows = pd.DataFrame(_with_interval(effect.mean, effect.certainty)).assign(
                family=name,
                position=position[factor],
                factor=factor.removeprefix(FACTOR),
                own_column=factor.startswith(FACTOR),
                level=named.index,
                value=value.astype("str"),
                material=named.material.astype("str"),
                seen=effect.seen,
                shape=effect.shape,
            )
            review.db.insert("effects", rows)
        if family.own is not None:
            own = pd.DataFrame(_with_interval(family.own.mean[:live], family.own.certainty[:live]))
            review.db.insert("own_effects", own.assign(segment=own.index, family=name, seen=family.own.seen[:live]))
    if levels:
        matrix = np.column_stack([levels[name] for name in position]).astype(np.int32)
        review.db.insert("segment_levels", {"segment": np.arange(live), "levels": lists(matrix)})


def put_learned(review: Review, past: LeakHistory) -> None:
    db, live = review.db, len(review.files.segments.frame)
    found = review.learned = learning.learn(past, review.p)
    multipliers, renewed = found.posterior.multipliers(), learning.renewed(found, past.pipe, review.p)
    ages = ageing.ages(past.pipe, past.threats)
    for i, threat in enumerate(past.threats):
        rows = pd.DataFrame({"multiplier": multipliers[:live, i], "renewed": renewed[:live, i], "ages": ages[:live, i]})
        db.insert("multipliers", rows.assign(segment=rows.index, threat=threat))
    db.execute("UPDATE ageing SET per_yr = ?", found.ageing_per_yr)
    _put_updates(review, past, found, multipliers)
    _put_effects(review, found, live)
    if past.period.years:
        seen, expected = learning.own_record(found, past)
        db.insert(
            "own_records",
            {"segment": np.arange(live), "failures_seen": seen[:live], "failures_expected": expected[:live]},
        )
