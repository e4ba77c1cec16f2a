"""What a log says of each mode of failure, beyond the level that a threat's modes share.

That level comes from all of a threat's entries, and most are small leaks. Three steps then move the modes apart, for
each threat of each network: a departure by the modes that the log states, a floor under a quiet transmission line, and
a floor that the log's own large leaks and ruptures set.

The result is a matrix [from, to] that takes a rate's three modes to their new values. It is no plain factor on each,
since a log may show ruptures where the basis has none.
"""

import numpy as np
from scipy import special

from piperisk.models.evidence import incidents
from piperisk.models.evidence.history import REPORTABLE, LeakHistory
from piperisk.models.network.service import MAINS, NETWORKS, SERVICES
from piperisk.models.parameters import Parameters
from piperisk.models.types import INTERVAL, MODES, Array, Ints

_TINY = 1e-300


def unchanged(threats: int) -> Array:
    """The matrices [network, threat, from, to] of a log that says nothing of the modes."""
    return np.tile(np.eye(len(MODES)), (len(NETWORKS), threats, 1, 1))


def shared_out(past: LeakHistory, rates: Array) -> Array:
    """Each entry's share in each network and threat [entry, network, threat].

    One with no segment or no cause goes by the `rates` [segment, threat] of the pipe that could have had it.
    """
    threats, within = len(past.threats), (past.network[:, None] == np.array(NETWORKS))[..., None]
    shares = past.over_its_pipe((within * rates[:, None]).reshape(len(rates), -1)).reshape(-1, len(NETWORKS), threats)
    shares *= ((past.threat[:, None] == np.arange(threats)) | (past.threat[:, None] < 0))[:, None]
    return np.asarray(shares / np.maximum(shares.sum(axis=(1, 2), keepdims=True), _TINY))


def counted(past: LeakHistory, multipliers: Array, p: Parameters) -> Array:
    """The log's entries [network, threat, mode]. A last, fourth mode has those that state none."""
    weights, modes = incidents.weights(past.log, past.period, p).to_numpy(), past.log["mode"]
    found = np.zeros((len(NETWORKS), len(past.threats), len(MODES) + 1))
    for i, rows in enumerate([*(modes == mode for mode in MODES), modes.isna()]):
        if rows.any():
            # A cause whose rate has none of this mode still takes the entries that name it.
            rates = past.per_yr if i == len(MODES) else past.entries[..., i] + 1e-9 * past.per_yr
            found[..., i] = np.einsum("e,ent->nt", rows * weights, shared_out(past, rates * multipliers))
    return found


def departures(seen: Array, shares: Array, shape: float) -> Array:
    """Each mode's factor on the level, from the entries `seen` [..., mode] and the `shares` expected of them.

    It is (α + seen) / (α + expected of so many entries), the mean of a gamma posterior, scaled to leave the total as it
    is. Entries of no stated mode, which come last, count in the expected shares.

    Three ruptures in four entries, where half were expected, give 4/3 against 2/3 for the small leak:

    >>> departures(np.array([1.0, 0, 3, 0]), np.array([0.5, 0, 0.5]), 1.0).round(2).tolist()
    [0.67, 1.0, 1.33]
    """
    found = (shape + seen[..., :-1] + seen[..., -1:] * shares) / (shape + seen.sum(axis=-1, keepdims=True) * shares)
    total = (found * shares).sum(axis=-1, keepdims=True)
    return np.asarray(found / np.where(total > 0, total, 1.0))


def least_count(seen: Array) -> Array:
    """The least mean of which so many events are a likely count: the low end of their 90 % Poisson interval.

    >>> least_count(np.array([0.0, 1.0, 5.0])).round(2).tolist()
    [0.0, 0.05, 1.97]
    """
    return np.asarray(np.where(seen > 1e-3, special.gammaincinv(np.maximum(seen, 1e-3), INTERVAL[0]), 0.0))


def by_network(values: Array, weights: Array, network: Ints) -> Array:
    """The weighted sums [network, threat, mode] of `values` [segment, threat, mode]."""
    return np.array([np.einsum("stm,st->tm", values, weights * (network == i)[:, None]) for i in NETWORKS])


def _quiet_floor(past: LeakHistory, years: Array, multipliers: Array, p: Parameters) -> Array:
    """The least departure of large leaks and ruptures [network, threat, 2].

    Pinholes say little of ruptures, so on transmission pipe these keep a share of their generic rate. The share falls
    once the log was expected to hold several of them, and fades out below the boundary with mains.
    """
    live = np.ones_like(years) * ~past.pipe.gone.to_numpy(bool)[:, None]
    generic, updated, weighted = (
        by_network(past.failures[..., 1:], live * factor, past.network)
        for factor in (1.0, multipliers, past.pipe.transmission_weight.to_numpy()[:, None])
    )
    expected = by_network(past.entries[..., 1:], years, past.network).sum(axis=(1, 2))
    share = np.minimum(2 * weighted.sum(axis=(1, 2)) / np.maximum(generic.sum(axis=(1, 2)), _TINY), 1)
    share *= p["failure_modes.least_quiet_share"]
    share *= np.minimum(p["failure_modes.telling_failures"] / np.maximum(expected, 1e-9), 1)
    return np.asarray(share[:, None, None] * generic / np.maximum(updated, _TINY))


def _shortfall(fitted: Array, seen: Array, generic: Array) -> Array:
    """What the `fitted` failures [network, threat, mode] lack, by threat and then in all. They may be neither under
    the `least_count`, nor under both those `seen` and the `generic` ones."""

    def lacking(fitted: Array, seen: Array, generic: Array) -> Array:
        return np.asarray(np.maximum(np.maximum(least_count(seen), np.minimum(seen, generic)) - fitted, 0))

    short, total = lacking(fitted, seen, generic), seen.sum(axis=1, keepdims=True)
    still = lacking((fitted + short).sum(axis=1, keepdims=True), total, generic.sum(axis=1, keepdims=True))
    return np.asarray(short + still * seen / np.maximum(total, _TINY))


def shifts(past: LeakHistory, years: Array, multipliers: Array, seen: Array, p: Parameters) -> Array:
    """The matrices [network, threat, from, to]. `years` in the log and the level's `multipliers` are [segment, threat],
    and `seen` is from `counted`."""
    failures, entries = (by_network(one, years * multipliers, past.network) for one in (past.failures, past.entries))
    shares = entries / np.maximum(entries.sum(axis=-1, keepdims=True), _TINY)
    factors = departures(seen, shares, p["failure_modes.prior_shape"])
    if past.holds == REPORTABLE:  # a main's larger failures are the more often reported, by how much is not known
        factors[[MAINS, SERVICES]] = 1.0
    factors = np.maximum(factors, np.array(past.doubted)[:, None, None])
    if past.pipe.transmission_weight.any():
        factors[..., 1:] = np.maximum(factors[..., 1:], _quiet_floor(past, years, multipliers, p))
    found, ultimate = unchanged(len(past.threats)) * factors[..., None, :], failures[..., 1:].sum(-1, keepdims=True)
    generic = by_network(past.failures[..., 1:], years, past.network)
    short = _shortfall((failures * factors)[..., 1:], seen[..., 1:-1], generic)
    found[..., 1:, 1:] += np.divide(short, ultimate, np.zeros_like(short), where=ultimate > 0)[..., None, :]
    return np.asarray(found)
