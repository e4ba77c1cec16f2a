"""A network's past as evidence: its pipe, what the basis expects of each segment, and the incidents that count."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from piperisk.models import amounts
from piperisk.models.evidence import incidents, updating
from piperisk.models.evidence.incidents import Period, Places
from piperisk.models.network.columns import alike
from piperisk.models.network.service import is_transmission_steel
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network
from piperisk.models.types import MODES, Array, Bools, Ints

LEAKS, REPORTABLE, RUPTURES = "leaks", "reportable", "ruptures"  # what a log holds


@dataclass(frozen=True)
class LeakHistory:
    """`pipe` has a row for each segment, in service or retired, with its service days. The basis expects of it so
    many `failures` a year [segment, threat, mode], for the `threats` named, and so many `entries` in the log.

    `log` has the incidents in use, and `holds` says of which kind they are. Mains and transmission steel are
    networks that learn apart, and the log lowers no rate in one for which it is `doubted`.
    """

    pipe: pd.DataFrame
    threats: list[str]
    failures: Array
    entries: Array
    log: pd.DataFrame
    period: Period
    holds: str = LEAKS
    doubted: tuple[bool, bool] = (False, False)

    @cached_property
    def network(self) -> Ints:
        """Of each segment: 1 for transmission steel, and 0 for the rest."""
        return is_transmission_steel(self.pipe).astype(np.int64)

    def held(self, multipliers: Array) -> Array:
        """The multipliers [segment, threat], raised to 1 where the log is doubted."""
        return np.asarray(np.maximum(multipliers, np.array(self.doubted)[self.network, None]))

    @cached_property
    def per_yr(self) -> Array:
        """The entries of all modes [segment, threat]."""
        return np.asarray(self.entries[..., 0] + self.entries[..., 1] + self.entries[..., 2])

    @cached_property
    def threat(self) -> Ints:
        """Of each incident, as a position in `threats`; −1 if it is not known."""
        return np.asarray(pd.Index(self.threats).get_indexer(self.log.cause), np.int64)

    @cached_property
    def placed(self) -> Bools:
        return self.log.segment.notna().to_numpy()

    @cached_property
    def places(self) -> Places:
        if self.placed.all():
            return incidents.places(self.log[:0], self.pipe[:1])
        return incidents.places(self.log[~self.placed], self.pipe)

    def possible(self) -> tuple[Bools, Bools]:
        """For each incident, whether its pipe has a rate for its own cause; and whether it has one for any."""
        rates = np.zeros((len(self.log), len(self.threats)))
        rates[self.placed] = self.per_yr[self.log.segment[self.placed].to_numpy(int)]
        if not self.placed.all():
            by_cell = pd.DataFrame(self.per_yr).groupby(self.places.cell).sum().to_numpy()
            rates[~self.placed] = (self.places.could_be @ by_cell)[self.places.group]
        return (self.threat >= 0) & (rates[np.arange(len(rates)), self.threat] > 0), rates.sum(axis=1) > 0

    def usable(self, p: Parameters) -> "LeakHistory":
        """Without the incidents on pipe that has no rate for them. On the record basis such a leak, say corrosion at a
        fitting on PE, still tells of its main: it counts as one of unknown cause."""
        of_its_cause, of_any = self.possible()
        if of_its_cause.all():
            return self
        log = self.log.assign(cause=self.log.cause.where(of_its_cause))
        return replace(self, log=log[of_any if p.on_record else of_its_cause])

    def before(self, cut: date) -> "LeakHistory":
        """As it stood on a day: nothing from that day on is in it."""
        end = pd.Timestamp(cut)
        pipe = self.pipe.assign(last_day=self.pipe.last_day.clip(upper=end))
        period = Period(self.period.start, cut, cut)
        return replace(self, pipe=pipe, log=self.log[self.log.date <= end - timedelta(days=1)], period=period)


def retired_failures(threat: str, network: Network, listed: bool, p: Parameters) -> Array:
    """A year's failures of retired pipe [segment, mode]. Where equipment is `listed`, its own is not in the list."""
    declared, pipe = THREATS[threat], network.segments
    if pipe.empty or not declared.has_rates(p) or (declared.item_rates and listed):
        return np.zeros((len(pipe), len(MODES)))
    return np.asarray(declared.assess(network, p).modes * pipe.length_km.to_numpy()[:, None])


def entries(failures: Array, threats: list[str], network: Network, holds: str, p: Parameters) -> Array:
    """Those of the `failures` [segment, threat, mode] that a log of this kind would hold.

    On the papers' basis few leaks on a main are reportable, and any large one on a trunk line is.
    """
    if holds != REPORTABLE:
        return failures if holds == LEAKS else failures * [0, 0, 1]
    if p.on_record:
        kinds, kind = alike(network.segments, amounts.INPUTS)
        each = amounts.of_one_failure(threats, replace(network, segments=kinds), p)
        return np.asarray(failures * each[..., list(amounts.AMOUNTS).index(REPORTABLE)].swapaxes(0, 1)[kind])
    trunk = np.outer(network.segments.service == "transmission", [not THREATS[name].item_rates for name in threats])
    share = 1 / p.lookup("updating.leaks_per_reportable", threats)
    return np.asarray(failures * np.where(trunk[..., None], [0, 1, 1], share[:, None]))


def too_quiet(seen: float, expected: float, p: Parameters) -> bool:
    """Whether a log is probably incomplete, or of another kind: it has a small share of many expected."""
    return bool(expected >= p["log.quiet_from_expected"] and seen < p["log.quiet_share"] * expected)


def too_many(seen: int, expected: float, p: Parameters) -> bool:
    """Whether a log of reportable incidents, or of ruptures, probably holds smaller events too."""
    return bool(seen >= p["log.other_definition_from"] and seen > p["log.other_definition_factor"] * expected)


def on_inspected_pipe(
    log: pd.DataFrame, per_yr: Array, years: float, holds: str, p: Parameters
) -> dict[str, float | bool]:
    """Corrosion on inspected pipe: what today's failures a year by mode would give over the years of the log, against
    what the classified `log` holds."""
    log, expected = log[log.cause == "corrosion"], years * per_yr[(LEAKS, REPORTABLE, RUPTURES).index(holds) :].sum()
    located, unlocated = (log.use == "inspected_pipe").sum(), ((log.use == incidents.USED) & log.segment.isna()).sum()
    disagree = updating.disagrees(expected, int(located), int(unlocated), p["updating.conflict_level"])
    return {"years": years, "expected": expected, "located": located, "unlocated": unlocated, "disagree": disagree}
