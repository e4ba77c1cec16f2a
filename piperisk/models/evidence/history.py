"""A network's past as evidence: its pipe, what the basis expects of each segment, and the incidents that count."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from piperisk.models.amounts import harm
from piperisk.models.evidence import incidents, updating
from piperisk.models.evidence.incidents import Period, Places
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network
from piperisk.models.trees.fault_tree import FaultTree
from piperisk.models.types import Array, Bools, Ints, totals


@dataclass(frozen=True)
class LeakHistory:
    """`pipe` has a row for each segment, in service or retired, with its service days. `per_yr[segment, threat]` is the
    entries a year that the basis expects of it in the log, for the `threats` named. `log` has the incidents in use."""

    pipe: pd.DataFrame
    threats: list[str]
    per_yr: Array
    log: pd.DataFrame
    period: Period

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


def _entries(threat: str, rates: pd.DataFrame, reportable: bool, p: Parameters) -> pd.Series:
    """Entries a year that the log would hold, from `leaks`, `ultimate` and `reportable` failures a year and `service`.

    On the papers' basis few leaks on a main are reportable, and any large one on a trunk line is.
    """
    if not reportable or p.on_record:
        return rates.reportable if reportable else rates.leaks
    trunk = (rates.service == "transmission") & (THREATS[threat].item_rates is None)
    return rates.ultimate.where(trunk, rates.leaks / p[f"updating.leaks_per_reportable.{threat}"])


def _retired_rates(threat: str, network: Network, listed: bool, p: Parameters) -> pd.DataFrame:
    """The same three figures for retired pipe. Where equipment is `listed`, that of retired pipe is not in the list."""
    declared, pipe = THREATS[threat], network.segments
    modes = np.zeros((len(pipe), 3))
    if declared.rates and declared.has_rates(p) and not (declared.item_rates and listed):
        modes = declared.rates(network, p).modes * pipe.length_km.to_numpy()[:, None]
    reportable = (modes * harm.reportable(threat, pipe, p)).sum(axis=1)
    return pipe[["segment", "service"]].assign(
        leaks=modes.sum(axis=1), ultimate=modes[:, 1:].sum(axis=1), reportable=reportable
    )


def expected_entries(
    threat: str, rates: pd.DataFrame, pipe: pd.DataFrame, tree: FaultTree, listed: bool, reportable: bool, p: Parameters
) -> Array:
    """The entries a year that the basis expects in the log from each segment of `pipe`, in service or `gone`.

    `rates` are the generic failures a year of those in service. The log holds every leak, or only the `reportable`.
    """
    parts = [rates.assign(service=pipe.service.array.take(rates.segment.to_numpy()))]
    if pipe.gone.any():
        parts.append(_retired_rates(threat, Network(pipe[pipe.gone], tree, explained=False), listed, p))
    rates = pd.concat(parts)
    return totals(rates.segment, _entries(threat, rates, reportable, p), len(pipe))


def on_inspected_pipe(
    log: pd.DataFrame, small: float, ultimate: float, years: float, reportable: bool, p: Parameters
) -> dict[str, float | bool]:
    """Corrosion on inspected pipe: what today's `small` leaks and `ultimate` failures a year would give over the years
    of the log, against what the classified `log` holds."""
    log, expected = log[log.cause == "corrosion"], years * (ultimate + (0 if reportable else small))
    located, unlocated = (log.use == "inspected_pipe").sum(), ((log.use == incidents.USED) & log.segment.isna()).sum()
    disagree = updating.disagrees(expected, int(located), int(unlocated), p["updating.conflict_level"])
    return {"years": years, "expected": expected, "located": located, "unlocated": unlocated, "disagree": disagree}
