"""A network's past as evidence: its pipe, what the basis expects of each segment, and the incidents that count."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from piperisk.models import amounts
from piperisk.models.evidence import incidents, updating
from piperisk.models.evidence.after_listing import AFTER_LISTING
from piperisk.models.evidence.incidents import Period, Places
from piperisk.models.network import among
from piperisk.models.network.columns import alike
from piperisk.models.network.service import NETWORKS, network_of
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network
from piperisk.models.types import MODES, Array, Bools, Ints, summing

LEAKS, REPORTABLE, RUPTURES = "leaks", "reportable", "ruptures"  # what a log holds


@dataclass(frozen=True)
class LeakHistory:
    """`pipe` has a row for each segment, in service or retired, with its service days. The basis expects of it so
    many `failures` a year [segment, threat, mode], for the `threats` named, and so many `entries` in the log.

    `log` has the incidents in use, and `holds` says of which kind they are. Mains, transmission steel and services
    are networks that learn apart, and the log lowers no rate in one for which it is `doubted`.
    """

    pipe: pd.DataFrame
    threats: list[str]
    failures: Array
    entries: Array
    log: pd.DataFrame
    period: Period
    holds: str = LEAKS
    doubted: tuple[bool, ...] = (False,) * len(NETWORKS)

    @cached_property
    def network(self) -> Ints:
        return network_of(self.pipe)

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
    def located(self) -> Bools:
        """Whether each incident is `placed` on a segment, or else known to be `among` a few."""
        return np.asarray(self.placed | self.log.among.notna().to_numpy())

    @cached_property
    def places(self) -> Places:
        """Of the incidents that are not `located`."""
        if self.located.all():
            return incidents.places(self.log[:0], self.pipe[:1])
        return incidents.places(self.log[~self.located], self.pipe)

    @cached_property
    def _could_be_on(self) -> csr_array:
        entry, segment = among.candidates(self.log)
        return csr_array((np.ones(len(entry)), (entry, segment)), (len(self.log), len(self.pipe)))

    def over_its_pipe(self, values: Array) -> Array:
        """For each incident, the sum of `values` [segment, any] over the pipe that it may be on."""
        found = np.asarray(self._could_be_on @ values)
        if not self.located.all():
            by_cell = summing(self.places.cell, self.places.could_be.shape[1]) @ values
            found[~self.located] = (self.places.could_be @ by_cell)[self.places.group]
        return found

    def possible(self) -> tuple[Bools, Bools]:
        """For each incident, whether its pipe has a rate for its own cause; and whether it has one for any."""
        rates = self.over_its_pipe(self.per_yr)
        return (self.threat >= 0) & (rates[np.arange(len(rates)), self.threat] > 0), rates.sum(axis=1) > 0

    def usable(self, p: Parameters) -> "LeakHistory":
        """Without the incidents on pipe that has no rate for them. On the record basis such a leak, say corrosion at a
        fitting on PE, still tells of its main: it counts as one of unknown cause."""
        of_its_cause, of_any = self.possible()
        if of_its_cause.all():
            return self
        log = self.log.assign(cause=self.log.cause.where(of_its_cause))
        return replace(self, log=log[of_any if p.on_record else of_its_cause])

    def of_pipe(self, kept: Ints) -> "LeakHistory":
        """With only these segments, numbered anew, and the incidents that can be on them."""
        number, log = np.full(len(self.pipe), -1), self.log
        number[kept] = np.arange(len(kept))
        pipe = self.pipe.iloc[kept].reset_index(drop=True)
        entry, segment = among.pairs(log.among)
        log = log.assign(among=among.joined(entry[number[segment] >= 0], number[segment][number[segment] >= 0], log))
        log = log.assign(segment=log.segment.map(pd.Series(number)).astype("Int64"))
        pipe = pipe.assign(cell=pd.factorize(pipe.cell, sort=True)[0])
        log = log[log.segment.fillna(0) >= 0]
        return replace(self, pipe=pipe, failures=self.failures[kept], entries=self.entries[kept], log=log)

    def before(self, cut: date) -> "LeakHistory":
        """As it stood on a day: nothing from that day on is in it."""
        end = pd.Timestamp(cut)
        pipe = self.pipe.assign(last_day=self.pipe.last_day.clip(upper=end))
        period = Period(self.period.start, cut, cut)
        return replace(self, pipe=pipe, log=self.log[self.log.date <= end - timedelta(days=1)], period=period)


def retired_failures(threat: str, network: Network, listed: bool, p: Parameters) -> Array:
    """A year's failures of retired pipe [segment, mode]. Where equipment is `listed`, its own is not in the list.
    No list covers service lines."""
    declared, pipe = THREATS[threat], network.segments
    if pipe.empty or not declared.has_rates(p):
        return np.zeros((len(pipe), len(MODES)))
    length_km = pipe.length_km * ((pipe.service == "service_line") if declared.item_rates and listed else 1)
    return np.asarray(declared.assess(network, p).modes * length_km.to_numpy()[:, None])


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
    located = log.use.isin([incidents.ON_INSPECTED_PIPE, AFTER_LISTING]).sum()
    unlocated = ((log.use == incidents.USED) & log.segment.isna()).sum()
    disagree = updating.disagrees(expected, int(located), int(unlocated), p["updating.conflict_level"])
    return {"years": years, "expected": expected, "located": located, "unlocated": unlocated, "disagree": disagree}
