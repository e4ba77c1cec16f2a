"""Rates that learn from the operator's log, down to the single main. `effects` has the statistics."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from piperisk.models.evidence import ageing, effects, incidents, modes
from piperisk.models.evidence.effects import Counts, Family, LearnedFactor, Posterior
from piperisk.models.evidence.history import LeakHistory
from piperisk.models.network.columns import FACTOR, alike, own_material
from piperisk.models.network.service import MAINS, SERVICES
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.types import Array, Ints, totals

PIPE, PLACE, ITEMS = "pipe", "place", "items"  # the families of threats, each with its own set of effects
_OF_THE_PLACE = ("district", "street", "length")  # what a new pipe in the same trench inherits
_OF_AGE = ("decade", "year")


def classes_of(values: pd.Series, p: Parameters) -> pd.Series | None:
    """Each value's class, named by its least and greatest member. None if the values are few enough to stand alone.

    The `learning.classes` classes hold about as many segments each. Equal values share a class; a blank has none.
    """
    if values.nunique() <= p["learning.most_values"]:
        return None
    known = values.dropna()
    shares = np.linspace(0, 1, int(p["learning.classes"]) + 1)[1:-1]
    place = np.searchsorted(np.quantile(known, shares, method="lower"), known)
    names = {key: f"{members.min():g} – {members.max():g}" for key, members in known.groupby(place)}
    return pd.Series(place, known.index).map(names).reindex(values.index).astype("str")


@dataclass(frozen=True)
class Learned:
    """`expected[segment, threat]` is the basis's over the log's years. `levels` has, for each factor, a row for each
    of its levels with its `value`, and the `material` within which it is told apart, if any. `families`
    are the posterior's by name, `multipliers` its mean [segment, threat], and `mode_shifts` are from `modes`."""

    posterior: Posterior
    families: dict[str, Family]
    multipliers: Array
    mode_shifts: Array
    expected: Array
    ageing_per_yr: float
    levels: dict[str, pd.DataFrame]


def prior_shape(threat: str, p: Parameters) -> float:
    """α of the prior θ ~ Gamma(α, α), from the spread between operators."""
    own = f"updating.operator_shape.{threat}"
    return float(p[own if own in p.entries else "updating.prior_shape"])


def _classes(pipe: pd.DataFrame, p: Parameters) -> Iterator[tuple[str, pd.Series, bool]]:
    """Each factor's name, each segment's value of it, and whether it acts within a material: 1960 was a bad year for
    one material and not for another."""
    year = pipe.installed.round().mask(pipe.assumed.str.contains("installed", regex=False))
    step, longer, shortest = p["learning.diameter_step"], p["learning.length_step"], p["learning.shortest_m"]
    size = np.round(np.log(pipe.diameter_mm) / np.log(step))
    from_m = shortest * longer ** np.floor(
        np.log(1000 * pipe.length_km / shortest).clip(lower=-0.5 * np.log(longer)) / np.log(longer)
    )
    material, on_service = own_material(pipe), pipe.service == "service_line"
    yield "material", material.mask(on_service, material + " service_line"), False
    yield "district", pipe.district, False
    yield "diameter", pipe.diameter_mm.groupby([material, size, on_service]).transform("median"), True
    yield "decade", year // 10 * 10, True
    yield "year", year, True
    yield "length", from_m.where(from_m >= shortest, 0.0), False
    for name in ("street", *(name for name in pipe if name.startswith(FACTOR))):
        yield name, pipe[name], False


def _factors(past: LeakHistory, network: Ints, p: Parameters) -> tuple[list[LearnedFactor], dict[str, pd.DataFrame]]:
    """Those of which the log can tell, and in which the pipe differs."""
    factors, material = list[LearnedFactor](), own_material(past.pipe)
    levels, located = {}, past.located.any()
    for name, values, within in _classes(past.pipe, p):
        coarse = name in ("district", "material")
        if not (located or (coarse and past.log[name].notna().any())):
            continue
        keys = pd.DataFrame({"network": network, "value": values, "material": material if within else None})
        distinct, level = alike(keys, keys)
        same = any(np.array_equal(level, other.level) for other in factors if name.startswith(FACTOR))
        if distinct.groupby(["network", "material"], dropna=False).size().max() > 1 and not same:
            key = f"updating.{name}_shape" if coarse else "learning.shape"
            log_sd = 0.0 if coarse and p.entries[key].from_study else p["learning.shape_log_sd"]
            factors.append(
                LearnedFactor(name, level, p[key], log_sd, coarse, (distinct.network == SERVICES).to_numpy())
            )
            levels[name] = distinct
    return factors, levels


def _located(past: LeakHistory, counts: Counts, p: Parameters) -> Array:
    """The share of the leaks on pipe like each segment that the log places. A district may keep a better log than the
    next, so each cell has its own share, drawn towards that of all the mains or of all the services."""
    where, on_services = past.places, (past.log.service == "service_line").to_numpy()
    shares = [past.located[rows if rows.any() else ~rows].mean() for rows in (~on_services, on_services)]
    part = (np.bincount(where.cell, past.network == SERVICES) > 0).astype(int)
    usual = np.array(shares)[part]
    rate = pd.Series(past.per_yr.sum(axis=1)).groupby(where.cell).sum().to_numpy()
    each = counts.weight / np.bincount(counts.entry)[counts.entry]
    placed = totals(where.cell[counts.segment], each * past.located.sum() / max(each.sum(), 1e-300), len(rate))
    # Where a leak may be on several kinds of pipe, those with more placed leaks are likelier.
    rate = placed + rate * (np.bincount(part, placed).clip(1) / np.bincount(part, rate).clip(1e-300))[part]
    groups = np.bincount(where.group) / np.maximum(where.could_be @ rate, 1e-300)
    weight = p["learning.located_weight"]
    return np.asarray(((placed + weight * usual) / (placed + rate * (where.could_be.T @ groups) + weight))[where.cell])


def _counts(past: LeakHistory, p: Parameters) -> Counts:
    log = past.log[["segment", "among"]].assign(threat=past.threat, weight=incidents.weights(past.log, past.period, p))
    found, where = Counts.of_log(log[past.located], len(past.pipe)), past.places
    if past.located.all():
        return found
    loose = log[~past.located].assign(group=where.group)
    loose = loose.groupby(["group", "threat"], as_index=False).weight.sum()
    # A leak goes to the cells by their rates on its day, whatever their years in the log.
    years = pd.Series(incidents.observed_years(past.pipe, past.period, p)).groupby(where.cell).first().to_numpy()
    return replace(
        found,
        group_threat=loose.threat.to_numpy(),
        group_weight=loose.weight.to_numpy(),
        could_be=csr_array(where.could_be[loose.group.to_numpy()] / np.where(years > 0, years, np.inf)),
        cell=where.cell,
        located=_located(past, found, p),
    )


def own_factor(placed: float, located: float, network: Ints, p: Parameters) -> LearnedFactor | None:
    """The segment itself. A log that mostly gives only the street cannot tell how far its mains differ."""
    if not located or len(network) < 2:
        return None
    log_sd = p["learning.own_shape_log_sd"] if 2 * placed >= located else 0.0
    return LearnedFactor("own", np.arange(len(network)), p["learning.own_shape"], log_sd, apart=network == SERVICES)


def _families(past: LeakHistory, p: Parameters) -> list[str]:
    """The family of each threat.

    The threats that come of the pipe's own state share one set of effects, and those that come of its place, which is
    excavation, another. A log that seldom states a cause cannot tell the two apart. A leaking valve says nothing of the
    pipe, so equipment has a set of its own once the log has a leak of it.
    """
    told_apart = not len(past.log) or (past.threat >= 0).mean() >= p["learning.least_stated_share"]
    stated = set(past.log.cause)
    return [
        ITEMS if threat.item_rates and threat.name in stated else PLACE if threat.of_place and told_apart else PIPE
        for threat in map(THREATS.__getitem__, past.threats)
    ]


def learn(past: LeakHistory, p: Parameters) -> Learned:
    """Mains, transmission steel and services learn apart. What they must share is settled without the services."""
    network = past.network
    ages, shapes = ageing.ages(past.pipe, past.threats), np.array([prior_shape(name, p) for name in past.threats])

    def years_at(per_yr: float) -> Array:
        if past.period.years == 0:
            return np.zeros_like(past.per_yr)
        aged, steady = (incidents.observed_years(past.pipe, past.period, p, rate)[:, None] for rate in (per_yr, 0.0))
        return np.asarray(ages * aged + (1 - ages) * steady)

    factors, levels = _factors(past, network, p) if len(past.log) else ([], {})
    on_mains = past.log.service != "service_line"
    mains = replace(past, log=past.log[on_mains]) if on_mains.any() and not on_mains.all() else past
    telling = mains if mains.located.any() else past
    own = own_factor(telling.placed.sum(), telling.located.sum(), network, p)
    family = np.array(_families(mains, p))
    names = [name for name in (PIPE, PLACE, ITEMS) if name in family]
    families = [
        (family == name, [one for one in factors if name != PLACE or one.name not in _OF_AGE], own) for name in names
    ]
    per_yr = float(p["ageing.per_yr"])
    years = years_at(per_yr)
    found = effects.fit(past.per_yr * years, network, shapes, _counts(past, p), families)
    if len(past.log):
        with_services = mains is past or past.log.service.isna().any()
        rates = past.per_yr * found.multipliers() * ((network != SERVICES) | with_services)[:, None]
        per_yr = max(ageing.from_trend(mains, rates, ages, p), per_yr * past.doubted[MAINS])
        years = years_at(per_yr)
        found.refit_theta(past.per_yr * years, shapes)
    multipliers, shifts = past.held(found.multipliers()), modes.unchanged(len(shapes))
    if past.period.years:
        seen = modes.counted(past, multipliers, p)
        found, shifts = replace(found, by_mode=seen[..., :-1]), modes.shifts(past, years, multipliers, seen, p)
    named = dict(zip(names, found.families, strict=True))
    return Learned(found, {PLACE: named[PIPE], **named}, multipliers, shifts, past.per_yr * years, per_yr, levels)


def _tells_material(level: Ints, pipe: pd.DataFrame, p: Parameters) -> bool:
    """Whether a factor is a finer name for the material, such as a pipe type, and not something of the ground."""
    km = pipe.length_km.groupby([level, material := own_material(pipe)]).sum()
    return bool(
        material.nunique() > 1 and km.groupby(level=0).max().sum() >= p["learning.of_material_share"] * km.sum()
    )


def renewed(found: Learned, pipe: pd.DataFrame, material: str, p: Parameters) -> Array:
    """The multipliers [segment, threat] of new pipe of this material in each segment's place.

    It keeps the effects of its district, street and ground, and its own for excavation. The effects of the old pipe
    give way to the mean of those of the operator's pipe of that material, in the same network.
    """
    posterior = found.posterior
    network, like_km = posterior.network, pipe.length_km.to_numpy() * (own_material(pipe) == material).to_numpy()
    multipliers, total_km = posterior.theta[network], np.bincount(network, like_km)
    stays: dict[str, bool] = {}
    for family in posterior.families:
        kept, of_pipe = np.ones((2, len(pipe)))
        for effect in family.effects:
            factor = effect.factor
            if factor.name not in stays:
                named = factor.name.startswith(FACTOR)
                stays[factor.name] = (
                    not _tells_material(factor.level, pipe, p) if named else factor.name in _OF_THE_PLACE
                )
            (kept if stays[factor.name] else of_pipe)[:] *= effect.mean[factor.level]
        if family.own is not None and family is found.families[PLACE] is not found.families[PIPE]:
            kept *= family.own.mean
        usual = np.divide(np.bincount(network, like_km * of_pipe), total_km, np.ones(len(total_km)), where=total_km > 0)
        multipliers[:, family.threats] *= (kept * usual[network])[:, None]
    return multipliers


def own_record(found: Learned, past: LeakHistory) -> tuple[Ints, Array]:
    """Each segment's leaks in the log, and what pipe like it would be expected to have had."""
    seen = np.bincount(past.log.segment[past.placed & (past.log.share == 1)].to_numpy(int), minlength=len(past.pipe))
    return seen, (found.expected * found.posterior.multipliers(own=False)).sum(axis=1)
