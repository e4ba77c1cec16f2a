"""The usual and the possible range of each number that a user can set. data/ranges.toml has them, all assumed."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from statistics import median
from typing import Any, Self

from piperisk import data
from piperisk.text import expand


@dataclass(frozen=True)
class Range:
    """From `low` to `high` is usual, and so is 0 if `zero`. Outside `possible` there is no such thing."""

    low: float
    high: float
    zero: bool = False
    possible: tuple[float, float] = (-math.inf, math.inf)

    def is_usual(self, value: float) -> bool:
        return self.low <= value <= self.high or (self.zero and value == 0)

    def is_possible(self, value: float) -> bool:
        return self.possible[0] <= value <= self.possible[1]

    def within(self, low: float, high: float) -> Self:
        return replace(self, low=max(self.low, low), high=min(self.high, high))


def _table(name: str) -> dict[str, Any]:
    return data.load("ranges.toml")[name]


def _around(value: float, times: float) -> tuple[float, float]:
    """To three digits, so that a question quotes the very range that is used."""
    return float(f"{value / times:.3g}"), float(f"{value * times:.3g}")


def range_of(key: str, shipped: float = math.nan) -> Range:
    """That of a key such as `defaults.cover_m`. Most parameters have theirs about the `shipped` value.

    >>> range_of("model.snapping.reach_m", 30)
    Range(low=3.75, high=240.0, zero=False, possible=(-inf, inf))
    """
    for pattern, entry in _table("keys").items():
        if any(fnmatchcase(key, one) for one in expand([pattern])):
            low, high = entry.get("usual") or _around(shipped, entry["times"])
            return Range(low, high, entry.get("zero", False), tuple(entry.get("possible", Range.possible)))
    raise KeyError(key)


def is_fraction(depth_tolerance_pct: float) -> bool:
    """Whether a tool's tolerance is more likely a share of the wall than a per cent of it."""
    return Range(*_table("fraction")["depth_tolerance_pct"]).is_usual(depth_tolerance_pct)


def of_measurements() -> Mapping[str, float]:
    """When a depth from the ditch is too shallow to be believed."""
    return _table("measured")


def review_years(this_year: int) -> Range:
    years = _table("years")
    return Range(years["earliest_review"], this_year + years["review_after_today"])


def earliest_year(key: str, review_year: int) -> int:
    """For the date of an inspection, the start of a log, or the year in which pipe was laid, tested or assessed."""
    return int(review_year - _table("years")["before_review"][key])


def is_far_ahead(years_after_review: float) -> bool:
    return bool(years_after_review > _table("years")["after_review"])


def starts_late(empty_yr: float, period_yr: float, entries: int) -> bool:
    """Whether a log's first entry comes too long after its stated start.

    If n entries fall evenly over the period, none lies in its first share s with a chance of (1 − s)ⁿ.

    >>> starts_late(10, 20, 5), starts_late(10, 20, 50)
    (False, True)
    """
    years = _table("years")
    chance = max(1 - empty_yr / period_yr, 0) ** entries if empty_yr >= years["log_starts_within"] else 1
    return bool(chance < years["late_start_chance"])


def _in_digs(amounts: Mapping[str, float]) -> dict[str, tuple[float, float]]:
    """Each amount that is not 0 with its rough size in digs, and the cost of a dig that it therefore stands for."""
    sizes = {key: _table("money")["digs"].get(".".join(key.split(".")[:2])) for key in amounts}
    return {key: (size, amounts[key] / size) for key, size in sizes.items() if size and amounts[key] > 0}


def _middle(values: list[float]) -> float:
    return math.exp(median(map(math.log, values)))


def money_ranges(amounts: Mapping[str, float]) -> Iterator[tuple[str, Range]]:
    """The range of each of a plan's costs and values, by what the others make of it. So any currency will do.

    >>> dict(money_ranges({"costs.repair": 40, "costs.replace_pe_per_km": 480_000}))["costs.repair"].low
    800.0
    """
    known = _in_digs(amounts)
    for key, (size, _) in known.items():
        if others := [dig for other, (_, dig) in known.items() if other != key]:
            yield key, Range(*_around(size * _middle(others), _table("money")["times"]))


def budget_range(amounts: Mapping[str, float], length_km: float) -> Range:
    """A year's budget is usually 0, or pays for a good part of a dig, and would not renew the whole network."""
    money, known = _table("money"), _in_digs(amounts)
    if not known:
        return Range(0, math.inf)
    dig = _middle([dig for _, dig in known.values()])
    low = min(money["least_budget"] * dig, max(amounts.values()))
    high = money["most_budget_per_km"] * max(length_km, money["least_km"]) * dig
    return Range(float(f"{low:.2g}"), float(f"{high:.2g}"), zero=True)
