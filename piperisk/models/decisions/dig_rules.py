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
