"""What the grades in a log say of the share of leaks that are hazardous.

    odds of a hazardous leak = the nation's odds for its cause × exp(a + b[cause])

a is the operator's own way of grading, and b is how one cause departs from that. Both have normal priors as wide as the
spread between US operators, and are taken where the posterior is highest. Mains, services and transmission steel each
have their own. A leak with no cause tells of the mix of causes that its pipe is expected to have.
"""

import numpy as np
from scipy import optimize

from piperisk.models.amounts import with_odds
from piperisk.models.amounts.hazardous import generic_share
from piperisk.models.evidence import incidents, modes
from piperisk.models.evidence.history import LEAKS, LeakHistory
from piperisk.models.network.service import NETWORKS
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array

_TINY = 1e-12


def likeliest_odds(shares: Array, mix: Array, seen: Array, operator_sd: float, cause_sd: float) -> Array:
    """The factor on each threat's odds. `shares` are generic [threat, mode], and `mix` is the share of each threat's
    leaks in each mode. `seen` has the leaks [cause stated or not, hazardous or not, threat].

    With very many leaks the log decides. Three in four, against one in two, is three times the odds:

    >>> seen = np.array([[[3e4], [1e4]], [[0], [0]]])
    >>> likeliest_odds(np.full((1, 1), 0.5), np.ones((1, 1)), seen, 1.0, 1.0).round(2).tolist()
    [3.0]
    """
    stated, unstated, causes = seen[0], seen[1].sum(axis=1), seen[1].sum(axis=0)

    def odds(x: Array) -> Array:
        return np.asarray(np.exp(operator_sd * x[0] + cause_sd * x[1:]))

    def cost(x: Array) -> float:
        own = (with_odds(shares, odds(x)[:, None]) * mix).sum(axis=1)
        chance = np.append(own, own @ causes / max(causes.sum(), _TINY)).clip(_TINY, 1 - _TINY)
        return float(x @ x / 2 - (np.column_stack([stated, unstated]) * np.log([chance, 1 - chance])).sum())

    start = np.zeros(len(shares) + 1)
    return odds(optimize.minimize(cost, start, method="SLSQP", bounds=[(-6, 6)] * len(start), tol=1e-10).x)


def learn(past: LeakHistory, multipliers: Array, p: Parameters) -> tuple[Array, Array]:
    """The factor on the odds [network, threat], and the leaks behind it [hazardous or not, network, threat].

    A log of incidents or of ruptures is no sample of the leaks. One that is doubted lowers no share.
    """
    odds = np.ones((len(NETWORKS), len(past.threats)))
    if past.holds != LEAKS or past.log.hazardous.isna().all():
        return odds, np.zeros((2, *odds.shape))
    each = modes.shared_out(past, past.per_yr * multipliers)
    weight, hazardous = incidents.weights(past.log, past.period, p).to_numpy(), past.log.hazardous.to_numpy(float)
    stated, graded = np.array([past.threat >= 0, past.threat < 0]), np.array([hazardous == 1, hazardous == 0])
    seen = np.tensordot(stated[:, None] * graded * weight, each, 1)
    shares = np.stack([generic_share(threat, np.array(NETWORKS), p) for threat in past.threats], axis=1)
    mix = modes.by_network(past.entries, multipliers, past.network)
    mix /= np.maximum(mix.sum(axis=-1, keepdims=True), 1e-300)
    for i in np.flatnonzero(seen.sum(axis=(0, 1, 3))):
        odds[i] = likeliest_odds(shares[i], mix[i], seen[:, :, i], p["hazardous.operator_sd"], p["hazardous.cause_sd"])
    return np.maximum(odds, np.array(past.doubted)[:, None]), seen.sum(axis=0)
