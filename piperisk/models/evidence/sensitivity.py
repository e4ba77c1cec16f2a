"""How far a segment's rates, limit and casualties could move if its assumed inputs were at the ends of their ranges."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models import amounts
from piperisk.models.limits import segment_limits
from piperisk.models.network.columns import COLUMNS, alike
from piperisk.models.network.surroundings import people_range
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network, Threat
from piperisk.models.totals import Level
from piperisk.models.trees.fault_tree import FaultTree
from piperisk.models.types import MODES, Array, Ints, summing

ALL, LIMIT = "all", "limit"
_MOST_ROWS_AT_ONCE = 50_000
_LIMIT_INPUTS = ("safety_class", "pressure_mpa", "diameter_mm")


def _options(p: Parameters) -> Iterator[tuple[str, list[Any]]]:
    """The inputs that are varied: those with a shipped default, and with choices or a range."""
    for name, column in COLUMNS.items():
        if f"assumed_range.{name}.low" in p.entries:
            yield name, [float(p[f"assumed_range.{name}.{end}"]) for end in ("low", "high")]
        elif column.choices and (column.default in p.entries or column.default_by):
            yield name, list(column.choices)


def _ultimate(threat: Threat, tree: FaultTree, p: Parameters, segments: pd.DataFrame) -> Array:
    """Large leaks and ruptures of a kilometre, or of one valve."""
    if threat.item_rates:
        return threat.item_rates(segments.assign(kind="valve", count=1), p)[:, 1:].sum(axis=1)
    return threat.assess(Network(segments, tree, explained=False), p).ultimate


def _ranges(
    kinds: pd.DataFrame, options: dict[str, list[Any]], result: Callable[[pd.DataFrame], Array]
) -> dict[str, Array]:
    """For each input and for all at once, the lowest and highest factor [kind, 2] on a result."""
    base, guessed = result(kinds), "," + kinds.assumed + "," + kinds.defaulted + ","

    def relative(trials: list[pd.DataFrame]) -> list[Array]:
        """A call of a model costs more than a few rows do, so small trials go through it together."""
        together = sum(map(len, trials)) <= _MOST_ROWS_AT_ONCE
        found = np.concatenate(
            [result(rows) for rows in ([pd.concat(trials, ignore_index=True)] if together else trials)]
        )
        own = base[np.concatenate([rows.index for rows in trials])]
        ratios = np.divide(found, own, out=np.ones_like(own), where=own > 0)
        return np.split(ratios, np.cumsum([len(rows) for rows in trials])[:-1])

    assumed = {field: kinds[guessed.str.contains(f",{field},", regex=False)] for field in options}
    if not (assumed := {field: rows for field, rows in assumed.items() if len(rows)}):
        return {}
    ratios = iter(relative([rows.assign(**{field: one}) for field, rows in assumed.items() for one in options[field]]))
    ends, found = [kinds.copy(), kinds.copy()], {}
    for field, rows in assumed.items():
        tried = np.stack([np.ones(len(rows)), *islice(ratios, len(options[field]))])
        values = np.array([rows[field].to_numpy(object), *([one] * len(rows) for one in options[field])], dtype=object)
        for end, pick in zip(ends, (tried.argmin(axis=0), tried.argmax(axis=0)), strict=True):
            end.loc[rows.index, field] = values[pick, np.arange(len(rows))].tolist()
        found[field] = np.ones((len(kinds), 2))
        found[field][rows.index] = np.column_stack([tried.min(axis=0), tried.max(axis=0)])
    return {**found, ALL: np.column_stack(relative(ends))}


def sensitivities(segments: pd.DataFrame, tree: FaultTree, p: Parameters) -> tuple[Ints, pd.DataFrame]:
    """Each segment's kind; and for each `kind`, `input` and `target`, the `low` and `high` factor on that target.

    A target is a threat's large leaks and ruptures, or `LIMIT` for 1 / MAFP, so a larger factor is always worse.
    An input is varied only where the register did not give it. Factors of 1 are left out.
    """
    options = dict(_options(p))
    threats = [threat for threat in THREATS.values() if threat.in_use(p)]
    targets: dict[str, Any] = {one.name: (one.inputs, partial(_ultimate, one, tree, p)) for one in threats}
    targets[LIMIT] = (_LIMIT_INPUTS, lambda rows: 1 / segment_limits(rows, p))
    outcomes, ranges = pd.DataFrame({"segment": np.arange(len(segments))}), {}
    for target, (inputs, result) in targets.items():
        if own := {field: choices for field, choices in options.items() if field in inputs}:
            columns = list(dict.fromkeys([*inputs, "transmission_weight", "assumed", "defaulted"]))
            kinds, kind = alike(segments[columns], columns)
            if found := _ranges(kinds, own, result):
                # Many kinds differ only in what cancels out of a factor.
                factors = np.hstack(list(found.values())).round(12)
                _, first, same = np.unique(factors, axis=0, return_index=True, return_inverse=True)
                outcomes[target], ranges[target] = first[same][kind], found
    kinds, kind = alike(outcomes, ranges)
    parts = [
        pd.DataFrame(factors[kinds[target]], columns=["low", "high"]).assign(input=field, target=target)
        for target, found in ranges.items()
        for field, factors in found.items()
    ]
    table = pd.concat(parts or [pd.DataFrame(columns=["low", "high"])]).rename_axis("kind").reset_index()
    return kind, table[(table.low != 1) | (table.high != 1)]


def ratio_range(
    results: pd.DataFrame, level: Level, generic: Mapping[str, pd.DataFrame], kind: Ints, factors: pd.DataFrame
) -> pd.DataFrame:
    """Each unit's `low_ratio` and `high_ratio`, with all assumed inputs at their best and at their worst.

    `generic` are the updated hazards, `kind` is each piece's, and `factors` are from `sensitivities`.
    """

    def together(target: str) -> Array:
        rows = factors[(factors.input == ALL) & (factors.target == target)]
        found = np.ones((kind.max() + 1, 2))
        found[rows.kind] = rows[["low", "high"]]
        return found[kind]

    ultimate = np.tile(results.ultimate_per_km_yr.to_numpy()[:, None], 2)
    for threat in (name for name in generic if (factors.target == name).any()):
        rows = level.own(generic[threat])
        moved = (together(threat)[rows.piece] - 1) * (rows.large_leak + rows.rupture).to_numpy()[:, None]
        ultimate += summing(level.unit[rows.piece], len(results)) @ level.per_km(rows, moved)
    limits = pd.DataFrame(level.pieces.mafp_per_km_yr.to_numpy()[:, None] / together(LIMIT)).groupby(level.unit).min()
    return pd.DataFrame(ultimate / limits.loc[0:].to_numpy(), results.index, ["low_ratio", "high_ratio"])


def casualties_range(failures: pd.DataFrame, network: Network, p: Parameters) -> dict[str, float]:
    """How many `fewer` and how many `more` casualties a year there could be beside the `length_km` of line whose people
    are only assumed. `failures` has a year's failures by mode of each such `segment` and `threat`."""
    (segment, segments), (threat, threats) = pd.factorize(failures.segment), pd.factorize(failures.threat)
    rows = network.segments.iloc[segments]
    kinds, kind = alike(rows, [*amounts.INPUTS, "location_class"])
    found, casualties = [], list(amounts.AMOUNTS).index("casualties")
    for people in (kinds.people_per_ha, *people_range(kinds, p)):
        each = amounts.of_one_failure(list(threats), Network(kinds.assign(people_per_ha=people), network.tree), p)
        found.append((failures[list(MODES)].to_numpy() * each[threat, kind[segment], :, casualties]).sum())
    return {"length_km": rows.length_km.sum(), "fewer": found[0] - found[1], "more": found[2] - found[0]}
