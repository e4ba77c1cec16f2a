"""A network's past as evidence: its pipe, what the basis expects of each segment, and the incidents that count."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from piperisk.models.amounts import harm
from piperisk.models.evidence import incidents
from piperisk.models.evidence.incidents import Period, Places
from piperisk.models.parameters import Parameters
from piperisk.models.threats import THREATS
from piperisk.models.threats.rates import Network
from piperisk.models.types import Array, Bools, Ints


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

    def before(self, cut: date) -> "LeakHistory":
        """As it stood on a day: nothing from that day on is in it."""
        end = pd.Timestamp(cut)
        pipe = self.pipe.assign(last_day=self.pipe.last_day.clip(upper=end))
        period = Period(self.period.start, cut, cut)
        return replace(self, pipe=pipe, log=self.log[self.log.date <= end - timedelta(days=1)], period=period)


def entries(threat: str, rates: pd.DataFrame, reportable: bool, p: Parameters) -> pd.Series:
    """Entries a year that the log would hold, from `leaks`, `ultimate` and `reportable` failures a year and `service`.

    On the papers' basis few leaks on a main are reportable, and any large one on a trunk line is.
    """
    if not reportable or p.on_record:
        return rates.reportable if reportable else rates.leaks
    trunk = (rates.service == "transmission") & (THREATS[threat].item_rates is None)
    return rates.ultimate.where(trunk, rates.leaks / p[f"updating.leaks_per_reportable.{threat}"])


def retired_rates(threat: str, network: Network, listed: bool, p: Parameters) -> pd.DataFrame:
    """The same three figures for retired pipe. Where equipment is `listed`, that of retired pipe is not in the list."""
    declared, pipe = THREATS[threat], network.segments
    modes = np.zeros((len(pipe), 3))
    if declared.rates and declared.has_rates(p) and not (declared.item_rates and listed):
        modes = declared.rates(network, p).modes * pipe.length_km.to_numpy()[:, None]
    reportable = (modes * harm.chances(threat, pipe, p)[0]).sum(axis=1)
    return pipe[["segment", "service"]].assign(
        leaks=modes.sum(axis=1), ultimate=modes[:, 1:].sum(axis=1), reportable=reportable
    )
