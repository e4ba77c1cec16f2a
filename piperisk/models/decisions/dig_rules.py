"""A dig rule, and the facts and sizes of an anomaly that it may ask about. The rules are in data/dig_rules.toml."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from piperisk import data
from piperisk.models.parameters import Parameters
from piperisk.models.types import FLAWS, Array, Bools

IMMEDIATE, EVALUATE, ONE_YEAR, TWO_YEAR, SCHEDULED = "immediate", "evaluate", "one_year", "two_year", "scheduled"
URGENCIES = (IMMEDIATE, EVALUATE, ONE_YEAR, TWO_YEAR, SCHEDULED)  # the soonest first
CLEARED = "cleared"
OUTCOMES = (IMMEDIATE, EVALUATE, ONE_YEAR, TWO_YEAR, CLEARED)  # what a rule can say
PLACES = ("on_weld", "on_seam", "at_crossing")
OF_INDICATIONS = ("indication", "severe", "moderate", "protected")
FACTS = (
    *FLAWS,
    *PLACES,
    "on_brittle_seam",
    "top",
    "hca",
    "small_pipe",
    "beyond_range",
    "metal_loss_sized",
    "dent_sized",
    "crack_sized",
    *OF_INDICATIONS,
)
SIZES = ("loss_burst_ratio", "loss_depth_share", "crack_burst_ratio", "crack_depth_share", "dent_share", "dent_mm")
COMPARISONS = {"at_most": np.less_equal, "under": np.less, "over": np.greater}


@dataclass(frozen=True)
class Rule:
    """It holds of an anomaly that has `all` of some facts, `any` of others, `none` of others, and a `size` beyond a
    limit. `in_hca` is its urgency in a high consequence area, if that differs."""

    rule: str
    reason: str
    urgency: str
    in_hca: str | None = None
    all: tuple[str, ...] = ()
    any: tuple[str, ...] = ()
    none: tuple[str, ...] = ()
    size: str | None = None
    at_most: float | str | None = None
    under: float | str | None = None
    over: float | str | None = None
    cut_pressure: bool = False

    def applies(self, known: Mapping[str, Bools]) -> Bools:
        found = np.any([known[fact] for fact in self.any], axis=0) if self.any else np.ones(len(known["hca"]), bool)
        return np.asarray(np.all([found, *(known[fact] for fact in self.all), *(~known[f] for f in self.none)], axis=0))

    def limit(self, p: Parameters) -> tuple[str, Array]:
        """How the size is compared, and its limit in each location class from 1 to 4."""
        ((how, limit),) = [(how, limit) for how in COMPARISONS if (limit := getattr(self, how)) is not None]
        if isinstance(limit, str):
            limit = p[limit] if limit in p.entries else p.lookup(limit, [1, 2, 3, 4])
        return how, np.broadcast_to(np.asarray(limit, float), 4)


@cache
def shipped_rules() -> tuple[Rule, ...]:
    return tuple(Rule(**entry) for entry in data.load("dig_rules.toml")["rules"])


def with_indications(rules: Sequence[Rule]) -> list[Rule]:
    """Rules that say nothing of indications were not written for them, so the shipped ones go first."""
    silent = not any("indication" in (*rule.all, *rule.any) for rule in rules)
    return [*(rule for rule in shipped_rules() if silent and "indication" in rule.all), *rules]


def takes_the_smaller(size: str, how: str) -> bool:
    """Whether a limit picks the less severe anomalies: the shallower, or those with the higher burst pressure."""
    return (how == "over") == size.endswith("ratio")


@cache
def _possible_facts() -> dict[str, Bools]:
    """Each of `FACTS`, in every combination that an anomaly can have."""
    cases = np.arange(2 ** len(FACTS), dtype=np.uint32)
    has = {name: (cases >> bit & 1).astype(bool) for bit, name in enumerate(FACTS)}

    def any_of(*names: str) -> Bools:
        return np.asarray(np.any([has[name] for name in names], axis=0))

    sized = any_of(*(name for name in FACTS if name.endswith("_sized")))
    never = has["on_brittle_seam"] & ~has["on_seam"] | has["severe"] & has["moderate"] | has["beyond_range"] & sized
    never |= np.where(has["indication"], any_of(*FLAWS, "beyond_range") | sized, any_of(*OF_INDICATIONS))
    return {name: values[~never] for name, values in has.items()}


def _meant_for(rule: Rule) -> Bools:
    """The `_possible_facts` that a rule is written for. One with a size is for the flaw that has it, and one with facts
    is for some flaw or an indication, unless it says otherwise."""
    known = _possible_facts()
    found = rule.applies(known)
    if rule.size:
        flaw = next(name for name in FLAWS if rule.size.split("_")[0] in name)
        usual = [known[flaw], known[f"{flaw}_sized"]]
    else:
        usual = [np.any([known[name] for name in (*FLAWS, "indication")], axis=0)] if rule.all or rule.any else []
    for also in usual:
        found = found & also if (found & also).any() else found
    return found


def met_first(rules: Sequence[Rule], p: Parameters) -> list[list[int] | None]:
    """For each rule that can never decide, the places of the earlier ones that take all its anomalies; there are none
    if its facts contradict each other. None for a rule that can decide.

    Every combination of facts is tried in each location class, with the rule's size at and about each limit on it.
    """
    applies = [rule.applies(_possible_facts()) for rule in rules]
    limits = {i: rule.limit(p) for i, rule in enumerate(rules) if rule.size}

    def holding(size: str | None) -> set[tuple[int, ...]]:
        """The sets of rules whose limits one anomaly can meet together. Its other sizes meet none."""
        own = {i: limit for i, limit in limits.items() if rules[i].size == size}
        edges = np.unique([0.0, *(edge for _, by_class in own.values() for edge in by_class)])
        values = np.r_[edges, np.nextafter(edges, np.inf), np.nextafter(edges, -np.inf)]
        return {
            tuple(
                i
                for i in range(len(rules))
                if i not in limits or (i in own and COMPARISONS[own[i][0]](value, own[i][1][c]))
            )
            for value in values
            for c in range(4)
        }

    def takers(place: int) -> list[int] | None:
        meant, found = _meant_for(rules[place]), set()
        for held in (held for held in holding(rules[place].size) if place in held):
            left = meant
            for i in (i for i in held if i < place):
                if (left & applies[i]).any():
                    found.add(i)
                    left = left & ~applies[i]
            if left.any():
                return None
        return sorted(found)

    return [takers(place) for place in range(len(rules))]


def facts(anomalies: pd.DataFrame, p: Parameters) -> dict[str, Bools]:
    """Each of `FACTS` for each anomaly. An unknown clock position, seam or `hca` is taken at its worst."""
    found = {name: anomalies[f"has_{name}"] for name in FLAWS} | {
        name: anomalies[name] for name in (*PLACES, *OF_INDICATIONS)
    }
    tough = [name for name in p.names("digs.brittle_seam") if not p[f"digs.brittle_seam.{name}"]]
    from_top_deg = np.abs((anomalies.clock_deg.to_numpy(float) + 180) % 360 - 180)
    found |= {
        "on_brittle_seam": anomalies.on_seam & ~anomalies.seam.isin(tough),
        "top": ~(from_top_deg > p["digs.top_within_deg"] + 1e-6),
        "hca": anomalies.hca.astype("boolean").fillna(True),
        "small_pipe": anomalies.diameter_mm < p["digs.small_pipe_under_mm"],
        "metal_loss_sized": (anomalies.loss_mm + anomalies.length_mm + anomalies.smys_mpa).notna(),
        "dent_sized": anomalies.dent_depth_mm.notna(),
        "crack_sized": (anomalies.crack_mm + anomalies.crack_length_mm + anomalies.smys_mpa).notna(),
    }
    # So that rules which know nothing of such a depth cannot clear it.
    found |= {name: found[name] & ~anomalies.beyond_range for name in found if name.endswith("_sized")}
    found["beyond_range"] = anomalies.beyond_range
    return {name: np.asarray(values, bool) for name, values in found.items()}
