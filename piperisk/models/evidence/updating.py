"""Weighing generic rates against an operator's own record."""

from dataclasses import dataclass

from scipy import special

from piperisk.models.types import INTERVAL, Floats


def posterior_rate(generic_events: Floats, generic_exposure: Floats, events: Floats, exposure: Floats) -> Floats:
    """Mean of the gamma-Poisson posterior, (Og + Os) / (Eg + Es): Lee et al. (2003), eq. 8.

    >>> posterior_rate(1, 1, 5, 2)
    2.0
    """
    return (generic_events + events) / (generic_exposure + exposure)


@dataclass(frozen=True)
class RateUpdate:
    """The multiplier θ on a threat's rates with its 90 % interval, and the prior's chance of a record this extreme."""

    multiplier: float
    low: float
    high: float
    surprise: float


def update(shape: float, observed: float, expected: float) -> RateUpdate:
    """θ ~ Gamma(shape, shape), after `observed` incidents where the generic rates gave `expected`."""
    low, high = special.gammaincinv(shape + observed, INTERVAL) / (shape + expected)
    weight = shape / (shape + expected)  # the count is negative binomial under the prior
    at_most = special.betainc(shape, observed + 1, weight)
    at_least = special.betaincc(shape, observed, weight) if observed else 1.0
    return RateUpdate(float(posterior_rate(shape, shape, observed, expected)), low, high, float(min(at_most, at_least)))


def poisson_surprise(observed: float, expected: float) -> float:
    """The chance of a count at least this far to one side of what was expected."""
    at_least = special.pdtrc(observed - 1, expected) if observed else 1.0
    return float(min(special.pdtr(observed, expected), at_least))


def disagrees(expected: float, located: int, unlocated: int, level: float) -> bool:
    """Whether a log is too far from the failures expected on some pipe.

    Incidents with no place may or may not be on that pipe, so the two disagree only if they do either way.
    """
    return poisson_surprise(min(max(round(expected), located), located + unlocated), expected) < level
